import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { statusOf } from '../clients/connection.js';
import type { KvStore } from '../clients/kv.js';
import type { Fields } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { externalHost, suppliedFields } from '../generate/access.js';
import { TLS_SECRET } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';

type Reader = (path: string) => Promise<{ readonly fields?: Fields | undefined }>;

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
    problems.push(`${store.nameOf(path)} in Vault has no text in ${missing.join(', ')}, which only you can supply`);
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

/** Refuses what would end web, and warns of what browsers would refuse. */
function checkCertificate(config: Config, name: string, fields: Fields = {}): string[] {
  const unusable = (fault: string) =>
    new DeployError('secret-unusable', `${name} in Vault ${fault}`, { hint: 'Change it with `vault kv patch`.' });
  const certificate = parsed(() => new X509Certificate(String(fields.certificate)));
  const key = parsed(() => createPrivateKey(String(fields.private_key)));
  if (!certificate) throw unusable('has a certificate that is not PEM');
  if (!key) throw unusable('has a private_key that is not PEM, or has a passphrase');
  if (!certificate.checkPrivateKey(key)) throw unusable('has a private_key that is not that of its first certificate');
  const host = externalHost(config);
  const coversHost = isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host, { subject: 'never' });
  return [
    ...(coversHost ? [] : [`The certificate in ${name} is not for ${host}.`]),
    ...(Date.parse(certificate.validTo) < Date.now()
      ? [`The certificate in ${name} ended on ${certificate.validTo}.`]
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
    // Also what a missing mount gives.
    if (statusOf(error) !== 404) throw error;
  }
  throw new DeployError('pki-role-missing', `there is no ${path} in Vault at ${vault.address}`, {
    hint: 'Make that role in your PKI mount, or correct web.tls.pki.',
  });
}

/** Nomad would wait for a missing one without end, and Concourse would skip a connector whose secret is empty. */
export async function checkSuppliedSecrets(
  config: Config,
  store: KvStore,
  read: Reader,
  mounted: boolean,
): Promise<string[]> {
  await refuseMissing(config, store, read, mounted);
  if (config.web.tls?.source !== 'kv') return checkPkiRole(config, store);
  return checkCertificate(config, store.nameOf(TLS_SECRET), (await read(TLS_SECRET)).fields);
}
