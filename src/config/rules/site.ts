import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

function* files({ web }: Config): Generator<Problem> {
  for (const name of web.secret_files.filter((setting) => setting in web.files)) {
    yield { path: ['web', 'files', name], message: 'is also in secret_files' };
  }
}

export const siteRules = [files];
