import { randomBytes } from 'node:crypto';
import type { Entry, KvStore } from '../clients/kv.js';
import type { Fields } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { ADMIN_USER, AUTOMATION_USER } from '../config/rules/site.js';
import type { Install } from '../install/install.js';
import { isSameKey, newPrivateKey, publicKeyOf } from '../keys/key-pair.js';
import { type FieldOf, type SecretName, userSecret } from '../model/vault-layout.js';
import { type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { refuseNewKey } from './encryption-key.js';
import { departedUserWarnings, refuseNameClash } from './local-users.js';
import { expiringSecrets, keepForever } from './mounts.js';
import { planOwnVars } from './own-vars.js';
import { type Reader, retryWhileBehind, standbyBehind } from './secret-reads.js';
import { checkSuppliedSecrets } from './supplied-secrets.js';

/** Computes a field's value from the fields before it. */
type Maker = (fields: Fields, read: Reader) => unknown;

interface Recipe {
  readonly path: string;
  readonly makers: Readonly<Record<string, Maker>>;
  /** No data depends on this secret, so it is created again if it was deleted. */
  readonly isReplaceable?: boolean;
}

/** 32 characters, which is also the length of an AES-256 key. No comma, since Concourse splits its users on those. */
export const randomSecret = (): string => randomBytes(24).toString('base64url');

const secret = <Name extends SecretName>(path: Name, makers: Record<FieldOf<Name>, Maker>): Recipe => ({
  path,
  makers,
});

const from =
  (path: string, name: string, otherwise?: () => string): Maker =>
  async (_, read) =>
    (await read(path)).fields?.[name] ?? otherwise?.();

function recipesFor({ database: { external }, bootstrap, web }: Config): Recipe[] {
  const recipes = [
    secret('web', {
      session_signing_key: () => newPrivateKey(),
      tsa_host_key: () => newPrivateKey(),
      tsa_host_key_pub: (fields) => publicKeyOf(fields.tsa_host_key),
      local_user_name: () => ADMIN_USER,
      local_user_pass: randomSecret,
      client_secret: randomSecret,
      tsa_client_secret: randomSecret,
      encryption_key: randomSecret,
    }),
    secret('db', {
      user: () => external?.user ?? 'concourse',
      password: randomSecret,
      database: () => external?.database ?? 'concourse',
    }),
    secret('tsa', { public_key: async (_, read) => publicKeyOf((await read('web')).fields?.tsa_host_key) }),
  ];
  if (!external) {
    // The 2021 recipe keeps the superuser in `db`.
    const root = {
      root_user: from('db', 'root_user', () => 'postgres'),
      root_password: from('db', 'root_password', randomSecret),
    };
    recipes.push(secret('db-root', root));
  }
  if (bootstrap) recipes.push(secret('bootstrap', { username: () => AUTOMATION_USER, password: randomSecret }));
  for (const name of web.users)
    recipes.push({ path: userSecret(name), makers: { password: randomSecret }, isReplaceable: true });
  return recipes;
}

function fieldsToWrite(store: KvStore, recipe: Recipe, entry: Entry): string[] {
  if (entry.state === 'deleted' && !recipe.isReplaceable) {
    const name = store.nameOf(recipe.path);
    throw new DeployError(
      'secret-deleted',
      `${name} is deleted in Vault, and a new secret could lock you out of your data`,
      {
        hint: `Run \`vault kv undelete -versions=${entry.version} ${name}\`, or restore a backup.`,
      },
    );
  }
  return Object.keys(recipe.makers).filter((name) => (entry.fields?.[name] ?? '') === '');
}

/** Check-and-set, so that when two commands run at once, the second builds on what the first wrote. */
async function complete(store: KvStore, recipe: Recipe): Promise<void> {
  const read: Reader = (path) => store.read(path);
  await store.update(recipe.path, async (entry) => {
    const fields = { ...entry.fields };
    for (const name of fieldsToWrite(store, recipe, entry)) {
      if (name === 'encryption_key') await refuseNewKey(store, entry, false);
      fields[name] = await recipe.makers[name]?.(fields, read);
      if (!fields[name]) throw standbyBehind(store.nameOf(recipe.path), `the secret that ${name} comes from`);
    }
    return fields;
  });
}

/** Values that people put there, which Concourse would refuse or silently drop. */
async function refuseUnusable({ web }: Config, store: KvStore, read: Reader): Promise<void> {
  const problems: string[] = [];
  const check = async (path: string, name: string, rule: string, isValid: (value: string) => unknown) => {
    const value = (await read(path)).fields?.[name];
    if (value && !(await isValid(String(value)))) problems.push(`${name} in ${store.nameOf(path)} ${rule}`);
  };
  for (const name of ['session_signing_key', 'tsa_host_key']) {
    await check('web', name, 'must be an RSA key in PEM, with no passphrase', publicKeyOf);
  }
  await check('web', 'encryption_key', 'must be 16, 24 or 32 bytes long', (key) =>
    [16, 24, 32].includes(Buffer.byteLength(key)),
  );
  const checkPassword = (path: string, name: string) =>
    check(
      path,
      name,
      'must contain no comma, and be at most 72 bytes long',
      (text) => !text.includes(',') && Buffer.byteLength(text) <= 72,
    );
  for (const [path, user, password] of [
    ['web', 'local_user_name', 'local_user_pass'],
    ['bootstrap', 'username', 'password'],
  ] as const) {
    await check(path, user, 'must contain no comma or colon', (name) => !/[,:]/.test(name));
    await checkPassword(path, password);
  }
  for (const name of web.users) await checkPassword(userSecret(name), 'password');
  if (problems.length > 0)
    throw new DeployError('secret-unusable', problems.join('\n'), { hint: 'Change the value with `vault kv patch`.' });
}

async function warningsAbout(config: Config, store: KvStore, read: Reader): Promise<string[]> {
  const [db, web, tsa] = await Promise.all(['db', 'web', 'tsa'].map(read));
  const hostKey = publicKeyOf(web?.fields?.tsa_host_key);
  const trusted = String(tsa?.fields?.public_key ?? hostKey).split('\n');
  return onlyText(
    config.database.external &&
      !db?.fields?.password &&
      `${store.nameOf('db')} gets a random password. Set that password for the database's user, or store the user's existing password in the secret.`,
    db?.fields?.root_password &&
      `${store.nameOf('db')} contains the superuser's password, and web can read it. Remove root_user and root_password from that secret once db-root has them.`,
    hostKey &&
      !trusted.some((line) => isSameKey(line, hostKey)) &&
      `${store.nameOf('tsa')} is not the public half of web's tsa_host_key, so no worker will trust web.`,
  );
}

function refuseExpiring(store: KvStore, path: string, { expires, version }: Entry): void {
  if (!expires) return;
  const name = store.nameOf(path);
  throw expiringSecrets(
    `${name} will be deleted at ${expires}, because of delete_version_after`,
    `Run ${keepForever(store.mount)}. If the secret has its own delete_version_after, set that to 0s too. Then write the secret again with \`vault kv rollback -version=${version} ${name}\`.`,
  );
}

export interface SecretsState {
  readonly mounted: boolean;
  /** Nomad shows that web has run, and so that there is encrypted data. */
  readonly deployed: boolean;
}

export async function planSecrets(
  install: Install,
  { mounted, deployed }: SecretsState,
): Promise<{ steps: Step[]; warnings: string[] }> {
  const { config, store } = install;
  const entries = new Map<string, Promise<Entry>>();
  const read: Reader = async (path) => {
    if (mounted && !entries.has(path)) entries.set(path, store.read(path));
    return entries.get(path) ?? { state: 'absent', version: 0 };
  };
  // The 2021 recipe has neither an encryption key nor `tsa`. `tsa` is created after `web` and `db`, so reading it first
  // is safe while another apply runs.
  const isInUse = (await read('tsa')).state !== 'absent' || deployed;
  await refuseUnusable(config, store, read);
  await refuseNameClash(install, read);
  const supplied = await checkSuppliedSecrets(config, store, read, mounted);
  const steps: Step[] = [];
  for (const recipe of recipesFor(config)) {
    const { path } = recipe;
    const entry = await read(path);
    refuseExpiring(store, path, entry);
    const names = fieldsToWrite(store, recipe, entry);
    if (names.includes('encryption_key')) await refuseNewKey(store, entry, isInUse);
    if (names.length === 0) continue;
    const adds = entry.fields !== undefined;
    // The running tasks have the values that have gone missing, so new ones replace them.
    const replaces = isInUse && (adds || ['web', 'db'].includes(path));
    const details = [`${adds ? 'keeps the existing fields, and adds' : 'with'} ${names.join(', ')}`];
    const write = async () => {
      await retryWhileBehind(() => complete(store, recipe));
      refuseExpiring(store, path, await store.read(path));
    };
    steps.push(
      step(replaces ? 'update' : 'create', adds ? 'fields of secret' : 'secret', store.nameOf(path), details, write),
    );
  }
  const copies = await planOwnVars(install, read, mounted);
  return {
    steps: [...steps, ...copies.steps],
    warnings: [
      ...supplied,
      ...(await warningsAbout(config, store, read)),
      ...(mounted ? await departedUserWarnings(install) : []),
      ...copies.warnings,
    ],
  };
}
