import { postgresMajorOf } from '../image-tags.js';
import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

/** The start script reads its secrets with psql's \getenv, which came with this version. */
const OLDEST_POSTGRES = 15;

function* oldImage({ database }: Config): Generator<Problem> {
  if (database.external || !(Number(postgresMajorOf(database.image)) < OLDEST_POSTGRES)) return;
  yield { path: ['database', 'image'], message: `must be Postgres ${OLDEST_POSTGRES} or later` };
}

export const databaseRules = [oldImage];

export function* databaseWarnings({ database }: Config): Generator<string> {
  if (database.external || postgresMajorOf(database.image) || database.image.includes('@')) return;
  yield 'database.image names no major version, and the next one cannot read the data. Use a tag such as postgres:17.';
}
