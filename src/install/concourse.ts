import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { Concourse, type Credentials, concourseSettings } from '../clients/concourse.js';
import type { TlsSettings } from '../clients/connection.js';
import { settingsOf, tlsSettings } from '../clients/connection.js';
import { FlyTargets } from '../clients/fly-target.js';
import { externalHost } from '../generate/access.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import type { Install } from './install.js';
import { webAddresses } from './web.js';

export async function adminCredentials({ store }: Install): Promise<Credentials> {
  const web = await store.require('web', 'local_user_name', 'local_user_pass');
  return { username: web.local_user_name, password: web.local_user_pass };
}

/** Whoever runs the Nomad half may have no way into Vault, and so none into Concourse. */
export const canSignIn = (install: Install): Promise<boolean> => adminCredentials(install).then(Boolean, () => false);

function concourseTls({ config, env }: Install): TlsSettings {
  const tls = tlsSettings(settingsOf(env, 'CONCOURSE'));
  return { ...tls, ca: tls.ca ?? config.concourse.ca_cert };
}

/**
 * Concourse at its external URL or, while that leads nowhere, at a web node's own address. The password goes only
 * to a server that says it is this install.
 */
export async function reachConcourse(install: Install, credentials?: Credentials): Promise<Concourse> {
  const { config } = install;
  const user = credentials ?? (await adminCredentials(install));
  const url = config.concourse.external_url;
  const host = externalHost(config);
  // At a node's address too, the certificate is that of the external URL.
  const given = concourseTls(install);
  const tls = { ...given, servername: given.servername ?? (isIP(host) ? undefined : host) };
  const reach = async (address: string) => {
    const concourse = new Concourse({ address, tls }, user);
    if ((await concourse.info()).external_url?.replace(/\/+$/, '') === url) return concourse;
    throw new DeployError('concourse-other', `${address} answers, but is not the Concourse of ${url}`);
  };
  return reach(url).catch(async (error) => {
    // Where web has TLS, the password never goes to its plain port.
    const scheme = config.web.tls ? 'https' : 'http';
    const addresses = (await webAddresses(install, scheme).catch(() => [])).map((place) => `${scheme}://${place}`);
    return Promise.any(addresses.map(reach)).catch(() => {
      if (addresses.length === 0) throw error;
      throw new DeployError('concourse-unreachable', `${messageOf(error)}; nor does ${addresses.join(' or ')} answer`);
    });
  });
}

/** As the CONCOURSE_* variables say. What they leave out comes from the config, and from the admin in Vault. */
export async function connectAsOperator(install: Install): Promise<Concourse> {
  const { address, credentials } = concourseSettings(install.env);
  if (!address) return reachConcourse(install, credentials);
  return new Concourse({ address, tls: concourseTls(install) }, credentials ?? (await adminCredentials(install)));
}

async function withSavedToken(install: Install): Promise<Concourse | undefined> {
  const { config, env } = install;
  const targets = new FlyTargets(join(env.FLY_HOME ?? env.HOME ?? homedir(), '.flyrc'));
  const token = targets.apiOf(config.name) === config.concourse.external_url ? targets.tokenOf(config.name) : undefined;
  if (!token) return undefined;
  const concourse = await reachConcourse(install, { username: '', password: '', token });
  await concourse.get('user');
  return concourse;
}

/** The admin's password is in Vault. While Vault is unreachable, the token that `deploy-ci login` saved may still do. */
export const connectWithoutVaultIfNeeded = (install: Install): Promise<Concourse> =>
  connectAsOperator(install).catch(async (error) => {
    if (!codeOf(error)?.startsWith('vault-')) throw error;
    const concourse = await withSavedToken(install).catch(() => undefined);
    if (concourse) return concourse;
    throw new DeployError('concourse-no-login', `cannot sign in to Concourse without Vault: ${messageOf(error)}`, {
      hint: 'Set CONCOURSE_USERNAME and CONCOURSE_PASSWORD to do without it.',
    });
  });
