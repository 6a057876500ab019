import { atLeast, isNewerConcourse, NEWEST_CONCOURSE } from '../../config/version.js';
import { DeployError } from '../../support/errors.js';
import type { Problem } from './place.js';

/** Any Concourse after the newest that we know. It may have keys, steps and words that we do not. */
export const NEWER = 99;

/** The first version with each form of the pipeline format: 7 for 7.14, and 8 for 8.0 to 8.2. */
export type Dialect = 7 | 8 | 8.3 | typeof NEWER;

/** Takes a Concourse version such as `8`, `8.2.5` or `7.14`. The default is 8. */
export function dialectOf(version = '8'): Dialect {
  const bare = version.replace(/^v/, '');
  if (/^7($|\.14(\.|$))/.test(bare)) return 7;
  if (!/^([89]|[1-9]\d)(\.|$)/.test(bare)) {
    throw new DeployError('unsupported-version', `Concourse ${version} is not supported`, { hint: 'Use 7.14 or 8.x.' });
  }
  return isNewerConcourse(bare) ? NEWER : atLeast(bare, '8.3') ? 8.3 : 8;
}

export const majorOf = (version: string): 7 | 8 => (dialectOf(version) === 7 ? 7 : 8);

/** For a problem that is only something that we do not know. */
export const mayBeNew = (dialect: Dialect, problem: Problem): Problem =>
  dialect === NEWER
    ? { ...problem, mild: true, message: `as of Concourse ${NEWEST_CONCOURSE}, ${problem.message}` }
    : problem;
