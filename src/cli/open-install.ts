import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Concourse } from '../clients/concourse.js';
import { Nomad, nomadConnection } from '../clients/nomad.js';
import { loadConfig } from '../config/load.js';
import { type Deployment, openDeployment, reachConcourse } from '../deploy/deployment.js';
import { FlyTargets } from '../deploy/fly-target.js';
import { type Install, once } from '../operate/install.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import type { Context } from './command.js';
import { connectToConcourse } from './connect.js';

/** Short, so that a server that hangs does not hold up the report on the others for long. */
const PATIENCE_SECONDS = 15;

/** The admin's password is in Vault. While that is away, the token that `deploy-ci login` saved may still do. */
async function withSavedToken(deployment: Deployment, { env }: Context): Promise<Concourse | undefined> {
  const { name, concourse: settings } = deployment.config;
  const targets = new FlyTargets(join(env.FLY_HOME ?? env.HOME ?? homedir(), '.flyrc'));
  const token = targets.apiOf(name) === settings.external_url ? targets.tokenOf(name) : undefined;
  if (!token) return undefined;
  const concourse = await reachConcourse(deployment, { username: '', password: '', token });
  await concourse.get('user');
  return concourse;
}

export function openInstall(path: string, given: Context, timeoutSeconds = 0): Install {
  const config = loadConfig(path);
  const context = { ...given, env: { VAULT_CLIENT_TIMEOUT: `${PATIENCE_SECONDS}s`, ...given.env } };
  const connection = nomadConnection(context.env);
  const nomadAt = (changes: Partial<typeof connection>) =>
    new Nomad({ ...connection, ...changes }, config.nomad.namespace, PATIENCE_SECONDS * 1000);
  const deployment = { ...openDeployment(config, context.env, context.progress, timeoutSeconds), nomad: nomadAt({}) };
  return {
    ...deployment,
    concourse: once(() =>
      connectToConcourse(context, () => config).catch(async (error) => {
        if (!codeOf(error)?.startsWith('vault-')) throw error;
        const concourse = await withSavedToken(deployment, context).catch(() => undefined);
        if (concourse) return concourse;
        throw new DeployError('concourse-no-login', `cannot sign in to Concourse without Vault: ${messageOf(error)}`, {
          hint: 'Set CONCOURSE_USERNAME and CONCOURSE_PASSWORD to do without it.',
        });
      }),
    ),
    nomadClient: (address, region) =>
      nomadAt({
        address: `${new URL(connection.address).protocol}//${address}`,
        basicAuth: undefined,
        tls: { ...connection.tls, servername: `client.${region}.nomad` },
      }),
  };
}
