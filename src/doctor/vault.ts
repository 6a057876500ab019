import { rootCertificates } from 'node:tls';
import { statusOf } from '../clients/connection.js';
import { httpClient } from '../clients/http.js';
import { nomadKeySource, planKvMount } from '../deploy/mounts.js';
import { isLoopback } from '../deploy/nomad-fit.js';
import { planPolicies, planRoles } from '../deploy/permissions.js';
import { planSecrets } from '../deploy/secrets.js';
import { kvPath } from '../generate/access-model.js';
import { POLICIES, policiesOf, rolesOf } from '../generate/policies.js';
import { PUBLIC_KEYS, publicKeyPath, REGISTRY_VAR, userSecret } from '../model/vault-layout.js';
import { attempt } from '../support/async.js';
import { counted } from '../support/counted.js';
import { codeOf, messageOf } from '../support/errors.js';
import { APPLY, type Checks, fail, failFrom, pass, skipped, warn } from './check.js';
import type { Examination } from './examination.js';
import { VAR_CHECKS } from './vars.js';

/** What the commands ask of the operator's own token, by path. */
function rightsNeeded({ config }: Examination): [string, string[]][] {
  const write = ['read', 'create', 'update'];
  const key = publicKeyPath(config.workers[0]?.name ?? 'default', 'node');
  return [
    ['sys/mounts', ['read']],
    ...(config.vault.identity ? [['sys/auth', ['read']] as [string, string[]]] : []),
    ...['web', 'db', 'tsa', key].map((path): [string, string[]] => [kvPath(config, 'data', path), write]),
    [kvPath(config, 'metadata', `${PUBLIC_KEYS}/`), ['list']],
    [kvPath(config, 'metadata', key), ['read', 'delete']],
    ...policiesOf(config).map(({ name }): [string, string[]] => [`${POLICIES}/${name}`, ['read', 'update']]),
    ...rolesOf(config).map(({ path }): [string, string[]] => [path, write]),
  ];
}

export const VAULT_CHECKS: Checks = {
  async vault({ install: { vault } }) {
    const { error } = await attempt(vault.require('auth/token/lookup-self'));
    if (!error) return pass(`${vault.address} is unsealed, and accepts the token`);
    if (codeOf(error) === 'vault-sealed')
      return fail(
        `Vault at ${vault.address} is sealed`,
        'Unseal Vault. Until then, running tasks continue, but no task can start.',
      );
    if (statusOf(error) === 403)
      return fail(`Vault at ${vault.address} does not accept the token`, 'Run `vault login`, or set VAULT_TOKEN.');
    return failFrom(error, 'Check VAULT_ADDR.');
  },

  async 'kv-version'({ install, config, installed }) {
    const { mount } = config.vault;
    const { value: steps, error } = await attempt(planKvMount(install));
    if (['kv-version', 'kv-expires'].includes(codeOf(error) ?? '')) return failFrom(error, APPLY);
    if (error) throw error;
    if (steps.length === 0) return pass(`${mount}/ is a KV version 2 mount`);
    return (await installed())
      ? fail(`there is no mount ${mount}/`, APPLY)
      : skipped(`there is no mount ${mount}/ until \`apply\` creates it`);
  },

  async 'vault-rights'(examination) {
    const needed = rightsNeeded(examination);
    const paths = needed.map(([path]) => path);
    const { data } = await examination.install.vault.write<{ data: Record<string, string[]> }>(
      'sys/capabilities-self',
      { paths },
    );
    const details = needed.flatMap(([path, rights]) => {
      const lacking = rights.filter((right) => !data[path]?.some((held) => held === right || held === 'root'));
      return lacking.length > 0 ? `${path}: no ${lacking.join(', ')}` : [];
    });
    if (details.length === 0) return pass('your token has all the permissions that `apply` and `workers` need');
    return warn(
      'your token lacks permissions that `apply` or `workers` need',
      'Use a token whose policies grant these permissions.',
      details,
    );
  },

  async secrets({ install, config, requireInstalled }) {
    await requireInstalled();
    const { value: plan, error } = await attempt(planSecrets(install, { mounted: true, deployed: false }));
    if (codeOf(error) === 'vault-denied') {
      return skipped(
        `access was denied, so the secrets were not checked: ${messageOf(error)}`,
        'Use a token that is allowed to read the secrets.',
      );
    }
    if (/^(secret-|kv-expires|vars-mount|not-ours)/.test(codeOf(error) ?? '')) return failFrom(error, APPLY);
    if (error) throw error;
    // Nothing is lost with these: `apply` generates a new user's password, and copies the registry's login.
    const isRoutine = (name: string) =>
      config.web.users.some((user) => name === install.store.nameOf(userSecret(user))) ||
      name.endsWith(`/${REGISTRY_VAR}`);
    const names = plan.steps.map(({ change }) => change.name);
    if (names.length > 0 && names.every(isRoutine)) return fail('secrets are missing or out of date', APPLY, names);
    const absent = plan.steps.map(({ change }) =>
      change.kind === 'secret' ? `${change.name} is absent` : `${change.name} lacks fields, or is out of date`,
    );
    if (absent.length > 0)
      return fail(
        'secrets are missing from Vault',
        'Restore them from a backup. `deploy-ci apply` would create new secrets.',
        absent,
      );
    if (plan.warnings.length > 0)
      return warn('the secrets need attention', 'Change them with `vault kv patch`.', plan.warnings);
    return pass("the install's secrets exist and are usable");
  },

  async policies({ install: { vault }, config, requireInstalled }) {
    await requireInstalled();
    const { value: policies, error } = await attempt(planPolicies(vault, config));
    if (['wrong-accessor', 'not-ours'].includes(codeOf(error) ?? '')) return failFrom(error, APPLY);
    if (error) throw error;
    const details = [...policies, ...(await planRoles(vault, config))].map(
      ({ change: { kind, name, action } }) =>
        `the ${kind} ${name} ${action === 'create' ? 'is missing' : 'has been changed'}`,
    );
    if (details.length === 0) return pass("Vault's policies and roles match the generated files");
    return fail(
      'policies or roles have drifted from the generated files',
      'See `deploy-ci plan --only vault`, then run `deploy-ci apply`.',
      details,
    );
  },

  /** Vault has no call that tests its key source, so this fetches what Vault would, from here. */
  async jwks({ install, config }) {
    const { vault } = install;
    if (!config.vault.identity) return skipped(`Nomad ${config.nomad.version} gives tasks tokens, not identities`);
    const path = `auth/${config.vault.auth_path}`;
    const mounts = await vault.require('sys/auth');
    const stored = mounts[`${config.vault.auth_path}/`]
      ? await vault.read<{ jwks_url?: string; jwks_ca_pem?: string }>(`${path}/config`)
      : undefined;
    const { url, ca: own } = stored
      ? { url: stored.jwks_url, ca: stored.jwks_ca_pem || undefined }
      : nomadKeySource(install);
    // For a new mount, `apply` tries the public CAs too.
    const ca = own && !stored ? [...rootCertificates, own].join('\n') : own;
    if (!url) return skipped(`${path} takes its keys from somewhere other than a JWKS URL`);
    const fix = `Vault must reach Nomad's /.well-known/jwks.json without a client certificate. Set ${stored ? `jwks_url in ${path}/config` : 'vault.jwks_url'}.`;
    const { value: reply, error } = await attempt(httpClient({ ca, rejectUnauthorized: true }, 10_000).get(url));
    if (error) return fail(`cannot fetch ${url} from this machine: ${messageOf(error) || codeOf(error)}`, fix);
    const keys: unknown = reply.data?.keys;
    if (!Array.isArray(keys) || keys.length === 0) return fail(`${url} returns no keys (status ${reply.status})`, fix);
    if (isLoopback(url) && !isLoopback(config.vault.address))
      return warn(`${url} is a loopback address, so Vault would connect to its own machine`, fix);
    return pass(`${url} returns ${counted(keys.length, 'key')} when fetched from this machine`);
  },

  ...VAR_CHECKS,
};
