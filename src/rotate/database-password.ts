import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import { isLive } from '../clients/nomad.js';
import { type Client, type Database, nameOfDatabase, quoteText, withDatabase } from '../clients/postgres/connection.js';
import { randomSecret } from '../deploy/secrets.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { Pending, waitUntil } from '../lifecycle/wait.js';
import { namesOf } from '../model/names.js';
import { attempt } from '../support/async.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import type { Progress } from './progress.js';
import { type Rotation, UNDONE, unproven } from './rotation.js';
import { type Pair, pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';

const SCRAM_ROUNDS = 4096;

/** What Postgres stores (RFC 5803). Sent in place of the password, which the server's log could show. */
function scramVerifier(password: string): string {
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password.normalize('NFKC'), salt, SCRAM_ROUNDS, 32, 'sha256');
  const key = (name: string) => createHmac('sha256', salted).update(name).digest();
  const stored = createHash('sha256').update(key('Client Key')).digest('base64');
  return `SCRAM-SHA-256$${SCRAM_ROUNDS}:${salt.toString('base64')}$${stored}:${key('Server Key').toString('base64')}`;
}

const setPassword = (client: Client, password: string) =>
  client.query(`ALTER ROLE SESSION_USER PASSWORD ${quoteText(scramVerifier(password))}`);

const admits = (target: Database, password: string): Promise<boolean> =>
  withDatabase({ ...target, password }, async () => true).catch((error) => {
    if (codeOf(error) !== 'database-denied') throw error;
    return false;
  });

/** A user has one password. So the session that changes it stays open, to put the old one back if the new one fails. */
export async function changePassword(target: Database, { before, after }: Pair): Promise<void> {
  if (await admits(target, after)) return;
  await withDatabase({ ...target, password: before }, async (client) => {
    await setPassword(client, after);
    try {
      await withDatabase({ ...target, password: after }, async () => {});
    } catch (error) {
      await setPassword(client, before);
      throw new DeployError(
        UNDONE,
        `the new password did not work, so the old password was put back: ${messageOf(error)}`,
        {
          hint: 'Check whether a proxy, such as PgBouncer, keeps its own list of passwords.',
        },
      );
    }
  });
}

export async function checkPasswordCanChange(target: Database): Promise<void> {
  await withDatabase(target, async (client) => {
    await client.query('BEGIN');
    await setPassword(client, randomSecret());
    await client.query('ROLLBACK');
  });
  if (await admits(target, randomSecret()))
    throw unproven(
      `the database ${nameOfDatabase(target)} accepts any password from this machine, so a new password cannot be verified`,
    );
}

/** Its start script sets the password that its allocation read, and so would put the old one back at a restart. */
async function replaceDatabase(install: Install, state: Progress): Promise<void> {
  const { nomad } = install;
  const job = namesOf(install.config).db;
  const live = async () => (await nomad.allocations(job)).filter(isLive);
  const stale = await state.remember('allocations', async () => (await live()).map(({ ID }) => ID));
  const remaining = async () => (await live()).filter(({ ID }) => stale.includes(ID));
  for (const { ID, DesiredStatus } of await remaining()) {
    if (DesiredStatus === 'run') await nomad.stopAllocation(ID);
  }
  await waitUntil(install, async () => {
    if ((await remaining()).length > 0) return new Pending(`${job} to stop`);
    const { error } = await attempt(databaseOf(install).then((target) => withDatabase(target, async () => {})));
    return !error || new Pending(`${job} to start again`, { reason: error.message });
  });
}

export const rotateDatabasePassword: Rotation = async (install, state) => {
  const managed = !install.config.database.external;
  const make = () => pairFor(state, 'db', 'password', randomSecret);
  async function change() {
    const pair = await make();
    if ((await install.store.require('db', 'password')).password !== pair.after) {
      await changePassword(await databaseOf(install), pair);
      await patchSecret(state, 'db', { password: pair.after });
    }
    if (managed) await replaceDatabase(install, state);
  }
  async function prove() {
    const [target, { before }] = [await databaseOf(install), await make()];
    if (await admits(target, before)) throw unproven(`${nameOfDatabase(target)} still accepts the old password`);
  }
  return {
    notices: [
      WEB_RESTARTS,
      ...(managed ? ['The database restarts while web is stopped.'] : []),
      `Any other program that connects as Concourse's database user needs the new password, from ${install.store.nameOf('db')}.`,
    ],
    check: () => checkWeb(install).then(async () => checkPasswordCanChange(await databaseOf(install))),
    stages: [
      { title: 'make a new password', run: make },
      ...withWebStopped(install, 'change the password', change),
      { title: 'prove that the old password is refused', run: prove },
    ],
  };
};
