import { createPublicKey } from 'node:crypto';
import type { Credentials } from '../../clients/concourse.js';
import { statusOf } from '../../clients/connection.js';
import { databaseOf, withDatabase } from '../../database/connection.js';
import { reachConcourse } from '../../deploy/deployment.js';
import { randomSecret } from '../../deploy/secrets.js';
import { PHASE_2 } from '../../generate/names.js';
import { AUTOMATION_VAR_PATH } from '../../generate/vault-layout.js';
import { DeployError } from '../../support/errors.js';
import { newPrivateKey } from '../key-pair.js';
import { type Rotation, type RotationPlan, type Run, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';

const LOCAL_USER = `claims #>> '{federated_claims,connector_id}' = 'local'
  AND lower(claims #>> '{federated_claims,user_id}') = lower($1)`;

const sql = async (run: Run, text: string, values?: string[]) =>
  void (await withDatabase(await databaseOf(run), (client) => client.query(text, values)));

const checkSessions = (run: Run) => sql(run, 'DELETE FROM access_tokens WHERE false');

/** A session is a row in the database, which outlives both the signing key and the password. */
const endSessions = (run: Run, user?: string) =>
  user === undefined
    ? sql(run, 'DELETE FROM access_tokens')
    : sql(run, `DELETE FROM access_tokens WHERE ${LOCAL_USER}`, [user]);

async function signsIn(run: Run, credentials: Credentials): Promise<boolean> {
  const concourse = await reachConcourse(run, credentials);
  return concourse.login().then(Boolean, (error) => {
    if (statusOf(error) !== 401) throw error;
    return false;
  });
}

export const rotateSessionKey: Rotation = async (run) => {
  const make = () =>
    run.state.remember('secrets', async () => ({
      session_signing_key: await newPrivateKey(),
      // Whoever has one of these can get a session, so they go with the key.
      client_secret: randomSecret(),
      tsa_client_secret: randomSecret(),
    }));
  async function prove() {
    const { n } = createPublicKey((await make()).session_signing_key).export({ format: 'jwk' });
    const published = await (await reachConcourse(run)).signingKeys();
    if (!published.some((key) => key.n === n)) throw unproven('web does not sign with the new key');
    if (published.length > 1) throw unproven('web still publishes another signing key');
  }
  return {
    notices: ['Everyone is signed out, in browsers and in fly.', WEB_RESTARTS],
    check: () => checkWeb(run).then(() => checkSessions(run)),
    steps: [
      { name: 'make a new key', perform: async () => void (await make()) },
      ...withWebStopped(run, 'change the key', async () => {
        await patchSecret(run, 'web', await make());
        await endSessions(run);
      }),
      { name: 'prove that web signs with the new key alone', perform: prove },
    ],
  };
};

interface LocalUser {
  readonly path: string;
  readonly nameField: string;
  readonly passwordField: string;
  /** Secrets that repeat the password, in a field of the same name. */
  readonly copies: readonly string[];
}

async function rotatePassword(run: Run, user: LocalUser, notice: string): Promise<RotationPlan> {
  const { path, nameField, passwordField, copies } = user;
  const username = String((await run.store.require(path, nameField))[nameField]);
  const make = () => pairFor(run, path, passwordField, randomSecret);
  async function prove() {
    const { before, after } = await make();
    if (!(await signsIn(run, { username, password: after })))
      throw unproven(`web refuses the new password of ${username}`);
    if (await signsIn(run, { username, password: before }))
      throw unproven(`web still takes the old password of ${username}`);
  }
  return {
    notices: [
      run.keepSessions
        ? `Sessions of ${username} stay valid until they expire.`
        : `Whoever is signed in as ${username} is signed out.`,
      notice,
      WEB_RESTARTS,
    ],
    async check() {
      await checkWeb(run);
      for (const copy of copies) await run.store.require(copy, passwordField);
      if (!run.keepSessions) await checkSessions(run);
    },
    steps: [
      { name: 'make a new password', perform: async () => void (await make()) },
      ...withWebStopped(run, 'change the password', async () => {
        const { after } = await make();
        for (const secret of [path, ...copies]) await patchSecret(run, secret, { [passwordField]: after });
        if (!run.keepSessions) await endSessions(run, username);
      }),
      { name: 'prove that the new password works and the old does not', perform: prove },
    ],
  };
}

export const rotateAdminPassword: Rotation = (run) =>
  rotatePassword(
    run,
    { path: 'web', nameField: 'local_user_name', passwordField: 'local_user_pass', copies: [] },
    `The new password will be \`vault kv get -field=local_user_pass ${run.store.nameOf('web')}\`.`,
  );

export const rotateAutomationPassword: Rotation = async (run) => {
  if (!run.config.bootstrap) throw new DeployError('usage', 'this install has no `bootstrap`, so no automation user');
  return rotatePassword(
    run,
    { path: 'bootstrap', nameField: 'username', passwordField: 'password', copies: [AUTOMATION_VAR_PATH] },
    `A build of ${PHASE_2} that is running may fail. Trigger it again.`,
  );
};
