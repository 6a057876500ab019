import { DeployError } from '../../support/errors.js';
import type { Major } from './fields.js';

/** Takes a Concourse version such as `8`, `8.2.5` or `7.14`. The default is 8. */
export function majorOf(version = '8'): Major {
  if (/^v?8(\.|$)/.test(version)) return 8;
  if (/^v?7($|\.14(\.|$))/.test(version)) return 7;
  throw new DeployError('unsupported-version', `Concourse ${version} is not supported`, { hint: 'Use 7.14 or 8.x.' });
}
