import { createPublicKey } from 'node:crypto';
import type { Credentials } from '../clients/concourse.js';
import { statusOf } from '../clients/connection.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { checkOwnVars, refreshOwnVars } from '../deploy/own-vars.js';
import { randomSecret } from '../deploy/secrets.js';
import { reachConcourse } from '../install/concourse.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { newPrivateKey } from '../keys/key-pair.js';
import { PHASE_2 } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import type { Progress } from './progress.js';
import type { RotateOptions } from './rotation.js';
import { type Rotation, type RotationPlan, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';

const LOCAL_USER = `claims #>> '{federated_claims,connector_id}' = 'local'
  AND lower(claims #>> '{federated_claims,user_id}') = lower($1)`;

const sql = async (install: Install, text: string, values?: string[]) =>
  void (await withDatabase(await databaseOf(install), (client) => client.query(text, values)));

const checkSessions = (install: Install) => sql(install, 'DELETE FROM access_tokens WHERE false');

/** A session is a row in the database, which outlives both the signing key and the password. */
const endSessions = (install: Install, user?: string) =>
  user === undefined
    ? sql(install, 'DELETE FROM access_tokens')
    : sql(install, `DELETE FROM access_tokens WHERE ${LOCAL_USER}`, [user]);

async function signsIn(install: Install, credentials: Credentials): Promise<boolean> {
  const concourse = await reachConcourse(install, credentials);
  return concourse.login().then(Boolean, (error) => {
    if (statusOf(error) !== 401) throw error;
    return false;
  });
}

export const rotateSessionKey: Rotation = async (install, state) => {
  const make = () =>
    state.remember('secrets', async () => ({
      session_signing_key: await newPrivateKey(),
      // Whoever has one of these can get a session, so they are rotated with the key.
      client_secret: randomSecret(),
      tsa_client_secret: randomSecret(),
    }));
  async function prove() {
    const { n } = createPublicKey((await make()).session_signing_key).export({ format: 'jwk' });
    const published = await (await reachConcourse(install)).signingKeys();
    if (!published.some((key) => key.n === n)) throw unproven('web does not sign with the new key');
    if (published.length > 1) throw unproven('web still publishes another signing key');
  }
  return {
    notices: ['Everyone is signed out, in browsers and in fly.', WEB_RESTARTS],
    check: () => checkWeb(install).then(() => checkSessions(install)),
    stages: [
      { title: 'make a new key', run: make },
      ...withWebStopped(install, 'change the key', async () => {
        await patchSecret(state, 'web', await make());
        await endSessions(install);
      }),
      { title: 'prove that web signs with the new key alone', run: prove },
    ],
  };
};

interface LocalUser {
  readonly path: string;
  readonly nameField: string;
  readonly passwordField: string;
}

async function rotatePassword(
  install: Install,
  state: Progress,
  options: RotateOptions,
  user: LocalUser,
  notice: string,
): Promise<RotationPlan> {
  const { path, nameField, passwordField } = user;
  const username = String((await install.store.require(path, nameField))[nameField]);
  const make = () => pairFor(state, path, passwordField, randomSecret);
  async function prove() {
    const { before, after } = await make();
    if (!(await signsIn(install, { username, password: after })))
      throw unproven(`web refuses the new password of ${username}`);
    if (await signsIn(install, { username, password: before }))
      throw unproven(`web still accepts the old password of ${username}`);
  }
  return {
    notices: [
      options.keepSessions
        ? `Sessions of ${username} stay valid until they expire.`
        : `Everyone who is signed in as ${username} is signed out.`,
      notice,
      WEB_RESTARTS,
    ],
    async check() {
      await checkWeb(install);
      if (path === 'bootstrap') await checkOwnVars(install);
      if (!options.keepSessions) await checkSessions(install);
    },
    stages: [
      { title: 'make a new password', run: make },
      ...withWebStopped(install, 'change the password', async () => {
        const { after } = await make();
        await patchSecret(state, path, { [passwordField]: after });
        await refreshOwnVars(install, path);
        if (!options.keepSessions) await endSessions(install, username);
      }),
      { title: 'prove that the new password works and the old does not', run: prove },
    ],
  };
}

export const rotateAdminPassword: Rotation = (install, state, options) =>
  rotatePassword(
    install,
    state,
    options,
    { path: 'web', nameField: 'local_user_name', passwordField: 'local_user_pass' },
    `Afterwards, read the new password with \`vault kv get -field=local_user_pass ${install.store.nameOf('web')}\`.`,
  );

export const rotateAutomationPassword: Rotation = async (install, state, options) => {
  if (!install.config.bootstrap)
    throw new DeployError('usage', 'this install has no `bootstrap`, so it has no automation user');
  return rotatePassword(
    install,
    state,
    options,
    { path: 'bootstrap', nameField: 'username', passwordField: 'password' },
    `A build of ${PHASE_2} that is running may fail. Trigger it again.`,
  );
};
