import { KvStore } from '../../clients/kv.js';
import { Vault, vaultConnection } from '../../clients/vault.js';
import {
  POOL_NAME,
  POOL_NAME_RULE,
  VAULT_PATH,
  VAULT_PATH_RULE,
  VAULT_SEGMENT,
  VAULT_SEGMENT_RULE,
} from '../../config/name-rules.js';
import { KEY_BITS } from '../../keys/key-pair.js';
import { ensureWorkerKey } from '../../keys/worker-key.js';
import { publicKeyPath } from '../../model/vault-layout.js';
import { DeployError } from '../../support/errors.js';
import { defineCommand, jsonFlag } from '../command.js';
import { valueFlag, wholeNumber } from '../flags.js';

const matching = (flag: string, pattern: RegExp, rule: string) => (value: unknown) => {
  if (typeof value === 'string' && pattern.test(value)) return value;
  throw new DeployError('usage', `--${flag} ${rule}`);
};

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        pool: {
          ...valueFlag("The node's pool"),
          demandOption: true,
          coerce: matching('pool', POOL_NAME, POOL_NAME_RULE),
        },
        'node-id': {
          ...valueFlag("The node's ID"),
          demandOption: true,
          coerce: matching('node-id', VAULT_SEGMENT, VAULT_SEGMENT_RULE),
        },
        mount: { ...valueFlag('The KV mount'), default: 'kv', coerce: matching('mount', VAULT_PATH, VAULT_PATH_RULE) },
        prefix: {
          ...valueFlag("The install's folder in the KV mount"),
          default: 'concourse',
          coerce: matching('prefix', VAULT_PATH, VAULT_PATH_RULE),
        },
        bits: {
          type: 'number',
          choices: [2048, 3072, 4096],
          default: KEY_BITS,
          describe: 'The size of a new key, in bits',
        },
        timeout: {
          type: 'number',
          default: 60,
          coerce: wholeNumber('timeout'),
          describe: 'Seconds to keep trying while Vault is sealed or unreachable',
        },
        ...jsonFlag,
      })
      .example(
        '$0 worker-key --pool default --node-id 5f3c0e9a-…',
        'Each node runs this command before its worker starts',
      ),

  async run({ pool, nodeId, mount, prefix, bits, timeout }, { env, progress }) {
    const connection = vaultConnection(env);
    if (!connection.token)
      throw new DeployError('vault-denied', 'there is no Vault token', { hint: 'Set VAULT_TOKEN.' });
    // One request that hangs must not use up all the time for retries.
    const vault = new Vault({ ...connection, timeoutMs: Math.min(connection.timeoutMs, 10_000), retrySeconds: 0 });
    const store = new KvStore(vault, mount, prefix);
    const { outcome, publicKey } = await ensureWorkerKey(store, {
      pool,
      nodeId,
      bits,
      retrySeconds: timeout,
      progress,
    });
    const path = store.nameOf(publicKeyPath(pool, nodeId));
    return { text: `${outcome} the key pair of ${path}`, json: { outcome, path, public_key: publicKey } };
  },
});
