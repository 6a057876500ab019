import { type Client, databaseOf, withDatabase } from '../../database/connection.js';
import { decrypts } from '../../database/inspect.js';
import { randomSecret } from '../../deploy/secrets.js';
import { OLD_ENCRYPTION_KEY } from '../../generate/vault-layout.js';
import { DeployError } from '../../support/errors.js';
import { type Rotation, type Run, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, webJob, withWebStopped } from './web.js';

const ROWS_AT_ONCE = 200;

/** All that Concourse encrypts, by table. */
export const ENCRYPTED = {
  teams: 'legacy_auth',
  resources: 'config',
  jobs: 'config',
  resource_types: 'config',
  prototypes: 'config',
  builds: 'private_plan',
  cert_cache: 'cert',
  pipelines: 'var_sources',
};

/** Tries every encrypted row. Gives, for each table that has any, how many `key` does not open. */
export async function rowsClosedTo(client: Client, key: string): Promise<string[]> {
  const found: string[] = [];
  await client.query('BEGIN READ ONLY');
  for (const [table, column] of Object.entries(ENCRYPTED)) {
    await client.query(
      `DECLARE sealed CURSOR FOR SELECT ${column} AS text, nonce FROM ${table} WHERE nonce IS NOT NULL`,
    );
    let closed = 0;
    for (let more = true; more; ) {
      const { rows } = await client.query(`FETCH ${ROWS_AT_ONCE} FROM sealed`);
      // Concourse's own rotation also fails on a nonce without a text.
      closed += rows.filter((row) => row.text === null || !decrypts(key, row)).length;
      more = rows.length === ROWS_AT_ONCE;
    }
    await client.query('CLOSE sealed');
    if (closed > 0) found.push(`${closed} in ${table}`);
  }
  await client.query('COMMIT');
  return found;
}

async function proveKey(run: Run, key: string, which: string): Promise<void> {
  const closed = await withDatabase(await databaseOf(run), (client) => rowsClosedTo(client, key));
  if (closed.length > 0) throw unproven(`the ${which} encryption key does not open some rows: ${closed.join(', ')}`);
}

export const rotateEncryptionKey: Rotation = async (run) => {
  const make = () => pairFor(run, 'web', 'encryption_key', randomSecret);
  return {
    notices: [
      `${WEB_RESTARTS} That happens twice; the first start waits until every pipeline is encrypted anew.`,
      'A database dump from before needs the old key. An archive from `deploy-ci backup` has its own key inside.',
    ],
    async check() {
      await checkWeb(run);
      if (!JSON.stringify(await webJob(run)).includes(OLD_ENCRYPTION_KEY)) {
        throw new DeployError('job-outdated', `web's job in Nomad does not read ${OLD_ENCRYPTION_KEY}`, {
          hint: 'Run `deploy-ci apply` first.',
        });
      }
      // One such row would keep web from starting.
      await proveKey(run, (await run.store.require('web', 'encryption_key')).encryption_key, 'present');
    },
    steps: [
      { name: 'make a new key', perform: async () => void (await make()) },
      ...withWebStopped(run, 'give it both keys', async () => {
        const { before, after } = await make();
        await patchSecret(run, 'web', { encryption_key: after, [OLD_ENCRYPTION_KEY]: before });
      }),
      {
        name: 'prove that the new key opens every row',
        perform: async () => proveKey(run, (await make()).after, 'new'),
      },
      ...withWebStopped(run, 'take the old key away', () =>
        patchSecret(run, 'web', { [OLD_ENCRYPTION_KEY]: undefined }),
      ),
    ],
  };
};
