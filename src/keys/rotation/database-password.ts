import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import { urlPath } from '../../clients/connection.js';
import { isLive } from '../../clients/nomad.js';
import {
  type Client,
  type Database,
  databaseOf,
  nameOfDatabase,
  quoteText,
  withDatabase,
} from '../../database/connection.js';
import { randomSecret } from '../../deploy/secrets.js';
import { namesOf } from '../../generate/names.js';
import { codeOf, DeployError, messageOf } from '../../support/errors.js';
import { retrying } from '../../support/wait.js';
import { type Rotation, type Run, UNDONE, unproven } from './rotation.js';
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
      throw new DeployError(UNDONE, `the new password did not work, so the old one is back: ${messageOf(error)}`, {
        hint: 'Does a proxy, such as PgBouncer, keep its own list of passwords?',
      });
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
    throw unproven(`the database ${nameOfDatabase(target)} takes any password from here, so a new one proves nothing`);
}

/** Its start script sets the password that its allocation read, and so would put the old one back at a restart. */
async function replaceDatabase(run: Run): Promise<void> {
  const { nomad, state, timeoutSeconds } = run;
  const job = namesOf(run.config).db;
  const live = async () => (await nomad.allocations(job)).filter(isLive);
  const stale = await state.remember('allocations', async () => (await live()).map(({ ID }) => ID));
  const remaining = async () => (await live()).filter(({ ID }) => stale.includes(ID));
  for (const { ID, DesiredStatus } of await remaining()) {
    if (DesiredStatus === 'run') await nomad.request('POST', urlPath('allocation', ID, 'stop'));
  }
  run.progress(`waiting for ${job} to start again`);
  await retrying({ seconds: timeoutSeconds, when: () => true }, async () => {
    if ((await remaining()).length > 0) throw new DeployError('timeout', `${job} has not stopped`);
    await withDatabase(await databaseOf(run), async () => {});
  });
}

export const rotateDatabasePassword: Rotation = async (run) => {
  const managed = !run.config.database.external;
  const make = () => pairFor(run, 'db', 'password', randomSecret);
  async function change() {
    const pair = await make();
    if ((await run.store.require('db', 'password')).password !== pair.after) {
      await changePassword(await databaseOf(run), pair);
      await patchSecret(run, 'db', { password: pair.after });
    }
    if (managed) await replaceDatabase(run);
  }
  async function prove() {
    const [target, { before }] = [await databaseOf(run), await make()];
    if (await admits(target, before)) throw unproven(`${nameOfDatabase(target)} still takes the old password`);
  }
  return {
    notices: [
      WEB_RESTARTS,
      ...(managed ? ['The database restarts meanwhile.'] : []),
      `Whatever else connects as Concourse's user needs the new password, from ${run.store.nameOf('db')}.`,
    ],
    check: () => checkWeb(run).then(async () => checkPasswordCanChange(await databaseOf(run))),
    steps: [
      { name: 'make a new password', perform: async () => void (await make()) },
      ...withWebStopped(run, 'change the password', change),
      { name: 'prove that the old password is refused', perform: prove },
    ],
  };
};
