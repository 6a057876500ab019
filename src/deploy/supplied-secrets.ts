import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { statusOf } from '../clients/connection.js';
import type { KvStore } from '../clients/kv.js';
import type { Fields } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { externalHost, suppliedFields } from '../generate/access.js';
import { MIRROR_SECRET, TLS_SECRET, WEB_FILES_SECRET } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import type { Reader } from './secret-reads.js';

const isText = (value: unknown) => typeof value === 'string' && value.trim() !== '';

async function refuseMissing(config: Config, store: KvStore, read: Reader, mounted: boolean): Promise<void> {
  const problems: string[] = [];
  const commands = mounted ? [] : [`vault secrets enable -path=${store.mount} kv-v2`];
  const wanted = suppliedFields(config);
  for (const path of new Set(wanted.map((field) => field.path))) {
    const { fields } = await read(path);
    const missing = wanted
      .filter((field) => field.path === path && !isText(fields?.[field.name]))
      .map(({ name }) => name);
    if (missing.length === 0) continue;
    problems.push(`${store.nameOf(path)} in Vault has no text in ${missing.join(', ')}, which you must supply`);
    const values = missing.map((name) => `${name}=@FILE`).join(' ');
    commands.push(`vault kv ${fields ? 'patch' : 'put'} ${store.nameOf(path)} ${values}`);
  }
  if (problems.length > 0) {
    throw new DeployError('secret-missing', problems.join('\n'), { hint: ['Run:', ...commands].join('\n  ') });
  }
}

function parsed<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch {
    return undefined;
  }
}

const unusableSecret = (name: string, fault: string) =>
  new DeployError('secret-unusable', `${name} in Vault ${fault}`, { hint: 'Change the value with `vault kv patch`.' });

/** Web exits on a certificate or key that it cannot read, such as a file's name in place of its text. */
async function checkSecretFiles({ web }: Config, store: KvStore, read: Reader): Promise<void> {
  for (const setting of web.secret_files) {
    const text = String((await read(WEB_FILES_SECRET)).fields?.[setting]);
    const unusable = (fault: string) => unusableSecret(store.nameOf(WEB_FILES_SECRET), `has a ${setting} ${fault}`);
    if (setting.endsWith('_CERT') && !parsed(() => new X509Certificate(text)))
      throw unusable('that is not a PEM certificate');
    if (setting.endsWith('_CLIENT_KEY') && !parsed(() => createPrivateKey(text)))
      throw unusable('that is not a PEM key, or has a passphrase');
  }
}

/** The login becomes part of each resource's source, where a var that is not found fails every check. */
async function checkMirrorLogin({ registry }: Config, store: KvStore, read: Reader): Promise<void> {
  const { username, password } = (registry.mirror_login && (await read(MIRROR_SECRET)).fields) || {};
  if ([username, password].some((value) => /\(\(.+\)\)/.test(String(value))))
    throw unusableSecret(store.nameOf(MIRROR_SECRET), 'has a login with text that Concourse would take for a ((var))');
}

/** Refuses a certificate that would make web exit, and warns about one that browsers would refuse. */
function checkCertificate(config: Config, name: string, fields: Fields = {}): string[] {
  const unusable = (fault: string) => unusableSecret(name, fault);
  const certificate = parsed(() => new X509Certificate(String(fields.certificate)));
  const key = parsed(() => createPrivateKey(String(fields.private_key)));
  if (!certificate) throw unusable('has a certificate that is not PEM');
  if (!key) throw unusable('has a private_key that is not PEM, or has a passphrase');
  if (!certificate.checkPrivateKey(key)) throw unusable('has a private_key that does not match its first certificate');
  const host = externalHost(config);
  const coversHost = isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host, { subject: 'never' });
  return [
    ...(coversHost ? [] : [`The certificate in ${name} is not for ${host}.`]),
    ...(Date.parse(certificate.validTo) < Date.now()
      ? [`The certificate in ${name} expired on ${certificate.validTo}.`]
      : []),
  ];
}

/** Web could not start without the role. */
async function checkPkiRole({ web }: Config, { vault }: KvStore): Promise<string[]> {
  const pki = web.tls?.pki;
  if (!pki) return [];
  const path = `${pki.mount}/roles/${pki.role}`;
  try {
    if (await vault.read(path)) return [];
  } catch (error) {
    if (statusOf(error) === 403) return [`${path} was not checked: the token may not read it.`];
    // A missing mount also returns 404.
    if (statusOf(error) !== 404) throw error;
  }
  throw new DeployError('pki-role-missing', `there is no ${path} in Vault at ${vault.address}`, {
    hint: 'Create that role in your PKI mount, or correct web.tls.pki.',
  });
}

/** Nomad would wait forever for a missing secret, and Concourse would skip a connector whose secret is empty. */
export async function checkSuppliedSecrets(
  config: Config,
  store: KvStore,
  read: Reader,
  mounted: boolean,
): Promise<string[]> {
  await refuseMissing(config, store, read, mounted);
  await checkSecretFiles(config, store, read);
  await checkMirrorLogin(config, store, read);
  if (config.web.tls?.source !== 'kv') return checkPkiRole(config, store);
  return checkCertificate(config, store.nameOf(TLS_SECRET), (await read(TLS_SECRET)).fields);
}
