import { orDenied } from '../clients/connection.js';
import { type Entry, KvStore } from '../clients/kv.js';
import type { KvFolder } from '../clients/kv-unversioned.js';
import type { Fields } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { below } from '../config/vault-folders.js';
import { vaultPathOf } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { openVars } from '../install/vars.js';
import { type OwnVar, ownVarsOf, possibleOwnVars, varsPathOf } from '../model/own-vars.js';
import { asSupplied } from '../model/registry.js';
import { PIPELINE_VARS, REGISTRY_SECRET } from '../model/vault-layout.js';
import { type Step, step } from '../operation/change.js';
import { counted } from '../support/counted.js';
import { codeOf, DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { type Reader, retryWhileBehind, standbyBehind } from './secret-reads.js';

const ABSENT: Entry = { state: 'absent', version: 0 };

/** In a site's own folder, this field distinguishes our copies from the site's secrets and another install's. */
const MARK = 'deploy_ci_install';

const isForeign = (config: Config, { fields }: Entry) =>
  config.vault.vars_path !== undefined && fields !== undefined && fields[MARK] !== vaultPathOf(config);

/** `mounted` is about the install's own mount, which the vars may be in. */
export const canReadVars = (config: Config, mounted: boolean) =>
  mounted || below(config.vault.mount, varsPathOf(config)) === undefined;

function refuseForeign(config: Config, name: string, entry: Entry): Entry {
  if (!isForeign(config, entry)) return entry;
  throw new DeployError(
    'not-ours',
    `the bootstrap needs ${name} in Vault, but that secret does not belong to this install`,
    {
      hint: 'If nothing uses the secret, delete it. Two installs with a bootstrap cannot share one vault.vars_path.',
    },
  );
}

async function fieldsOf(config: Config, { source }: OwnVar, read: Reader): Promise<Fields> {
  const { fields } = await read(source);
  const copy = (value: unknown) =>
    source === REGISTRY_SECRET && typeof value === 'string' ? asSupplied(value) : value;
  return {
    username: copy(fields?.username),
    password: copy(fields?.password),
    ...(config.vault.vars_path && { [MARK]: vaultPathOf(config) }),
  };
}

function write({ config, store }: Install, vars: KvFolder, copy: OwnVar): Promise<void> {
  const name = vars.nameOf(copy.path);
  return retryWhileBehind(() =>
    vars.update(copy.path, async (entry) => {
      refuseForeign(config, name, entry);
      const fields = await fieldsOf(config, copy, (path) => store.read(path));
      if (Object.values(fields).every(Boolean)) return { ...entry.fields, ...fields };
      throw standbyBehind(name, store.nameOf(copy.source));
    }),
  );
}

async function readCopies(install: Install, mounted: boolean) {
  const { config } = install;
  const vars = await openVars(install);
  const copies = ownVarsOf(config).map(async (copy) => {
    const name = vars.nameOf(copy.path);
    const entry = canReadVars(config, mounted) ? await vars.read(copy.path) : ABSENT;
    return { copy, name, entry: refuseForeign(config, name, entry) };
  });
  return { vars, copies: await Promise.all(copies) };
}

/** Fails if the vars' folder is missing, or contains someone else's secret where the bootstrap needs a copy. */
export const checkOwnVars = async (install: Install, mounted = true): Promise<void> =>
  void (await readCopies(install, mounted));

/** Brings the copies of one secret up to date, as after its rotation. */
export async function refreshOwnVars(install: Install, source: string): Promise<void> {
  for (const copy of ownVarsOf(install.config).filter((own) => own.source === source))
    await write(install, await openVars(install), copy);
}

async function varsPathWarnings({ config, store }: Install, vars: KvFolder, mounted: boolean): Promise<string[]> {
  const { vars_path } = config.vault;
  if (!vars_path) return [];
  const ours = usualPlacesOf(config);
  const left = (mounted ? ((await orDenied(store.walk(PIPELINE_VARS))) ?? []) : []).filter(
    (path) => !ours.includes(path),
  );
  const isRead = below(store.nameOf(PIPELINE_VARS), vars_path) !== undefined;
  return onlyText(
    left.length > 0 &&
      !isRead &&
      `${store.nameOf(PIPELINE_VARS)} contains ${counted(left.length, 'var')} that Concourse does not read, because vault.vars_path is ${vars_path}. Move or delete the secrets in that folder.`,
    vars instanceof KvStore &&
      below('data', vars.prefix) !== undefined &&
      `vault.vars_path has "data" after the mount's name. Concourse adds "data" itself, so write the path as you would for \`vault kv get\`.`,
  );
}

/** `read` returns the install's own secrets. */
export async function planOwnVars(
  install: Install,
  read: Reader,
  mounted: boolean,
): Promise<{ steps: Step[]; warnings: string[] }> {
  const { vars, copies } = await readCopies(install, mounted);
  const steps: Step[] = [];
  const warnings = await varsPathWarnings(install, vars, mounted);
  for (const { copy, name, entry } of copies) {
    if (entry.expires) warnings.push(`Vault will delete ${name} at ${entry.expires}. \`apply\` then writes it again.`);
    const names = Object.entries(await fieldsOf(install.config, copy, read))
      .filter(([field, value]) => !value || entry.fields?.[field] !== value)
      .map(([field]) => field);
    if (names.length === 0) continue;
    const details = [`with ${names.join(', ')}`];
    steps.push(step(entry.fields ? 'update' : 'create', 'secret', name, details, () => write(install, vars, copy)));
  }
  return { steps, warnings };
}

/** Where the copies are without `vars_path`, under the install's prefix. */
export const usualPlacesOf = (config: Config): string[] =>
  possibleOwnVars({ ...config, vault: { ...config.vault, vars_path: undefined } }).map(
    ({ path }) => `${PIPELINE_VARS}/${path}`,
  );

/** Only the copies with this install's mark. All else in a site's folder is the site's. */
export async function planSiteCopyRemoval(install: Install): Promise<Step[]> {
  const { config } = install;
  if (!config.vault.vars_path) return [];
  const vars = await openVars(install).catch((error) => {
    if (codeOf(error) !== 'vars-mount') throw error;
    install.warn(`Nothing is removed from ${config.vault.vars_path}, because this token cannot see a KV mount there.`);
  });
  if (!vars) return [];
  const steps: Step[] = [];
  for (const { path } of possibleOwnVars(config)) {
    const entry = await vars.read(path);
    if (entry.fields && !isForeign(config, entry))
      steps.push(step('remove', 'secret', vars.nameOf(path), [], () => vars.erase(path)));
  }
  return steps;
}
