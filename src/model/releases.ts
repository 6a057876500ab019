import { taggedVersion } from '../config/image-tags.js';
import { atLeast, isNewerConcourse } from '../config/version.js';
import { isSameImage } from './images.js';

/** What web runs. */
export type Release = { readonly version: string; readonly image: string };

/** The schema numbers that we know, oldest first. A patch release may add a migration, so no range is open. */
const SCHEMAS = [
  { first: '7.14.3', last: '7.14.3', schema: 1746768931 },
  { first: '8.0.0', last: '8.0.0', schema: 1765921815 },
  { first: '8.1.0', last: '8.1.0', schema: 1771492499 },
  { first: '8.2.0', last: '8.2.5', schema: 1776182280 },
  { first: '8.3.0', last: '8.3.0', schema: 1783024587 },
];

/** Its number is from a commit shortly before the release, which may have a later one. */
const PROVISIONAL = '8.3.0';

/** Nothing for a version that we do not know, or one like `8.2` that names no single release. */
export const schemaOf = (version: string): number | undefined =>
  SCHEMAS.find(
    ({ first, last }) => version.split('.').length === 3 && atLeast(version, first) && atLeast(last, version),
  )?.schema;

/** Whether a database that Concourse `version` has migrated can be at `schema`. */
export function mayHaveSchema(version: string, schema: number): boolean {
  const known = schemaOf(version) ?? schema;
  return version === PROVISIONAL ? schema >= known : schema === known;
}

/** True unless both versions are known to have the same schema. */
export const mayMigrate = (from: string, to: string): boolean =>
  from !== to && (schemaOf(from) === undefined || schemaOf(from) !== schemaOf(to));

/** True unless the versions, and the tag of a changed image, show that the schema stays. */
export function releaseMayMigrate(from: Release, to: Release): boolean {
  if (mayMigrate(from.version, to.version)) return true;
  if (isSameImage(from.image, to.image)) return false;
  const tagged = taggedVersion(to.image);
  return tagged === undefined || mayMigrate(taggedVersion(from.image) ?? from.version, tagged);
}

/** Whether Concourse `version` can serve a database that Concourse `madeBy` left at `schema`. */
export function canServe(version: string, schema: number, madeBy: string): boolean {
  const surely = SCHEMAS.findLast(({ first }) => atLeast(version, first))?.schema ?? 0;
  return schema <= surely || (mayHaveSchema(version, schema) && atLeast(version, madeBy));
}

/** Web sends no step to a worker with another protocol, and cannot continue a step there. 8.3 has a new protocol. */
export const mayChangeWorkerProtocol = (from: string, to: string): boolean =>
  from !== to && (atLeast(from, '8.3') !== atLeast(to, '8.3') || [from, to].some(isNewerConcourse));
