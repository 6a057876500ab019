import { isIP } from 'node:net';
import { Concourse, type Credentials, concourseSettings } from '../clients/concourse.js';
import { orAbsent, settingsOf, type TlsSettings, tlsSettings } from '../clients/connection.js';
import { FlyTargets, flyrcPath } from '../clients/fly-target.js';
import type { Config } from '../config/resolve.js';
import { externalHost } from '../generate/access.js';
import { attempt } from '../support/async.js';
import { asDeployError, codeOf, DeployError, messageOf } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { amendIdentity, vaultIdentity } from './identity.js';
import type { Install } from './install.js';
import { webAddresses } from './web.js';

export async function adminCredentials({ store }: Install): Promise<Credentials> {
  const web = await store.require('web', 'local_user_name', 'local_user_pass');
  return { username: web.local_user_name, password: web.local_user_pass };
}

/** Whoever runs the Nomad half may have no way into Vault, and so none into Concourse. */
export const canSignIn = async (install: Install): Promise<boolean> =>
  !install.nomadOnly && adminCredentials(install).then(Boolean, () => false);

function concourseTls({ config, env }: Install): TlsSettings {
  const tls = tlsSettings(settingsOf(env, 'CONCOURSE'));
  return { ...tls, ca: tls.ca ?? config.concourse.ca_cert };
}

/** Whether web's own port would be weaker than the external URL. */
export const fallbackDowngrades = ({ concourse, web }: Config): boolean =>
  !web.tls && concourse.external_url.startsWith('https:');

/** Why the password may not go to web's plain port, if it may not. */
async function objectionToFallback(install: Install, failure: unknown): Promise<string | undefined> {
  const { config } = install;
  // Where web has TLS, its own port has the same certificate.
  if (config.web.tls) return undefined;
  if (!config.concourse.plain_http_fallback) return 'concourse.plain_http_fallback is false';
  if (!fallbackDowngrades(config)) return undefined;
  if (codeOf(failure) === 'concourse-untrusted') return 'the certificate was refused';
  const { value: identity, error } = await attempt(orAbsent(vaultIdentity(install)));
  if (error) return 'the record of whether the URL has worked before cannot be read from Vault';
  return identity?.routed_url === config.concourse.external_url ? 'the URL has worked before' : undefined;
}

/**
 * Concourse at CONCOURSE_URL, at its external URL or, while that URL is not routed yet, at a web node's own address.
 * The password goes only to a server that says it is this install.
 */
export async function reachConcourse(install: Install, credentials?: Credentials): Promise<Concourse> {
  const { config } = install;
  const user = credentials ?? (await adminCredentials(install));
  const url = config.concourse.external_url;
  const host = externalHost(config);
  const given = concourseTls(install);
  // At a node's address too, the certificate is that of the external URL.
  const forUrl = { ...given, servername: given.servername ?? (isIP(host) ? undefined : host) };
  const reach = async (address: string, tls = forUrl) => {
    const concourse = new Concourse({ address, tls }, user);
    if ((await concourse.info()).external_url?.replace(/\/+$/, '') === url) return concourse;
    throw new DeployError(
      'concourse-other',
      `${address} answers, but is not the Concourse whose external URL is ${url}`,
    );
  };

  const { value: routed, error } = await attempt(reach(url));
  if (routed) {
    if (fallbackDowngrades(config)) await attempt(amendIdentity(install, { routed_url: url }));
    return routed;
  }
  const { address: named } = concourseSettings(install.env);
  if (named && named !== url) return reach(named, { ...given, servername: given.servername });
  const objection = await objectionToFallback(install, error);
  if (objection) {
    const failure = asDeployError(error);
    const way = `Web's own port is not tried over plain HTTP, because ${objection}. To reach web at another address, set CONCOURSE_URL.`;
    throw failure.withHint(onlyText(failure.hint, way).join('\n'));
  }
  const scheme = config.web.tls ? 'https' : 'http';
  const addresses = (await webAddresses(install, scheme).catch(() => [])).map((place) => `${scheme}://${place}`);
  const concourse = await Promise.any(addresses.map((address) => reach(address))).catch(() => {
    if (addresses.length === 0) throw error;
    throw new DeployError(
      'concourse-unreachable',
      `${messageOf(error)}; Concourse does not answer at ${addresses.join(' or ')} either`,
    );
  });
  if (fallbackDowngrades(config))
    install.warn(
      `${url} does not reach Concourse yet, so the password is sent to ${concourse.address} over plain HTTP. Set concourse.plain_http_fallback to false to forbid this.`,
    );
  return concourse;
}

/** As the CONCOURSE_* variables say. What they leave out comes from the config, and from the admin in Vault. */
export async function connectAsOperator(install: Install): Promise<Concourse> {
  const { address, credentials } = concourseSettings(install.env);
  if (!address) return reachConcourse(install, credentials);
  return new Concourse({ address, tls: concourseTls(install) }, credentials ?? (await adminCredentials(install)));
}

async function withSavedToken(install: Install): Promise<Concourse | undefined> {
  const { config, env } = install;
  const targets = new FlyTargets(flyrcPath(env));
  const token = targets.apiOf(config.name) === config.concourse.external_url ? targets.tokenOf(config.name) : undefined;
  if (!token) return undefined;
  const concourse = await reachConcourse(install, { username: '', password: '', token });
  await concourse.get('user');
  return concourse;
}

/** The admin's password is in Vault. While Vault is unreachable, the token that `deploy-ci login` saved may work. */
export const connectWithoutVaultIfNeeded = (install: Install): Promise<Concourse> =>
  connectAsOperator(install).catch(async (error) => {
    if (!codeOf(error)?.startsWith('vault-')) throw error;
    const concourse = await withSavedToken(install).catch(() => undefined);
    if (concourse) return concourse;
    throw new DeployError('concourse-no-login', `cannot sign in to Concourse without Vault: ${messageOf(error)}`, {
      hint: 'Set CONCOURSE_USERNAME and CONCOURSE_PASSWORD to sign in without Vault.',
    });
  });
