import { taskOf } from '../clients/nomad.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { rowsClosedTo } from '../clients/postgres/encryption.js';
import { randomSecret } from '../deploy/secrets.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { webJob } from '../lifecycle/web.js';
import { OLD_ENCRYPTION_KEY } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import { type Rotation, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';

async function proveKey(install: Install, key: string, which: string): Promise<void> {
  const closed = await withDatabase(await databaseOf(install), (client) => rowsClosedTo(client, key));
  if (closed.length > 0) throw unproven(`the ${which} encryption key does not decrypt some rows: ${closed.join(', ')}`);
}

export const rotateEncryptionKey: Rotation = async (install, state) => {
  const make = () => pairFor(state, 'web', 'encryption_key', randomSecret);
  return {
    notices: [
      `${WEB_RESTARTS} This happens twice. The first start waits until every pipeline is encrypted with the new key.`,
      'A database dump from before the rotation needs the old key. An archive from `deploy-ci backup` contains its own key.',
    ],
    async check() {
      await checkWeb(install);
      const job = await webJob(install);
      const checks = taskOf(job, 'web')?.Services?.flatMap(({ Checks }) => Checks ?? []);
      // Web starts again from this job, and not from the config.
      if (checks?.some(({ CheckRestart }) => CheckRestart?.Limit))
        install.warn(
          "Web's job in Nomad has a check_restart, which kills a re-encryption that takes over a minute. Run `deploy-ci apply` first.",
        );
      if (!JSON.stringify(job).includes(OLD_ENCRYPTION_KEY)) {
        throw new DeployError('job-outdated', `web's job in Nomad does not read ${OLD_ENCRYPTION_KEY}`, {
          next: 'Run `deploy-ci apply` first.',
        });
      }
      // One such row would keep web from starting.
      await proveKey(install, (await install.store.require('web', 'encryption_key')).encryption_key, 'current');
    },
    stages: [
      { title: 'make a new key', run: make },
      ...withWebStopped(install, 'give it both keys', async () => {
        const { before, after } = await make();
        await patchSecret(state, 'web', { encryption_key: after, [OLD_ENCRYPTION_KEY]: before });
      }),
      {
        title: 'prove that the new key opens every row',
        run: async () => proveKey(install, (await make()).after, 'new'),
      },
      ...withWebStopped(install, 'take the old key away', () =>
        patchSecret(state, 'web', { [OLD_ENCRYPTION_KEY]: undefined }),
      ),
    ],
  };
};
