import { ServerError } from '../clients/connection.js';
import { type Entry, LAG_SECONDS } from '../clients/kv.js';
import { codeOf } from '../support/errors.js';
import { retrying } from '../support/wait.js';

/** Reads one of the install's own secrets, by its path under the prefix. */
export type Reader = (path: string) => Promise<Entry>;

/** For a secret whose value comes from `source`, which was just written and may not have reached a standby. */
export const standbyBehind = (secret: string, source: string): ServerError =>
  new ServerError(
    'vault-behind',
    `${secret} was not written, because Vault does not return ${source}`,
    412,
    'A standby Vault server may be behind the active server. Run the same command again.',
  );

export const retryWhileBehind = (write: () => Promise<void>): Promise<void> =>
  retrying({ seconds: LAG_SECONDS, when: (error) => codeOf(error) === 'vault-behind' }, write);
