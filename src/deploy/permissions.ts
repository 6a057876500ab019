import { isDeepStrictEqual } from 'node:util';
import type { Vault } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { installOfPolicy, loginRolePath, POLICIES, policiesOf, type Role, rolesOf } from '../generate/policies.js';
import { changedLines, type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { findAuthMount } from './mounts.js';

const readPolicy = async (vault: Vault, name: string) =>
  (await vault.read<{ policy: string }>(`${POLICIES}/${name}`))?.policy;

async function accessorFor(vault: Vault, config: Config): Promise<string | undefined> {
  if (!config.vault.node_claim) return undefined;
  const accessor = (await findAuthMount(vault, config))?.accessor;
  const stated = config.vault.auth_accessor;
  if (stated === undefined || stated === accessor) return accessor;
  const found = accessor ? `has ${accessor}` : 'does not exist yet';
  throw new DeployError(
    'wrong-accessor',
    `vault.auth_accessor is ${stated}, but auth/${config.vault.auth_path}/ ${found}`,
    {
      hint: 'Correct it, or leave it out.',
    },
  );
}

export async function planPolicies(vault: Vault, config: Config): Promise<Step[]> {
  const steps: Step[] = [];
  for (const { name, content } of policiesOf(config, await accessorFor(vault, config))) {
    const stored = await readPolicy(vault, name);
    if (stored?.trim() === content.trim()) continue;
    const owner = stored && installOfPolicy(stored);
    if (owner && owner !== config.name) {
      throw new DeployError('not-ours', `the policy ${name} in Vault belongs to the install "${owner}"`, {
        hint: 'Choose another `name` in deploy-ci.yml.',
      });
    }
    const write = async () => {
      // The auth mount, and so its accessor, may be newer than the plan.
      const policy = policiesOf(config, await accessorFor(vault, config)).find((file) => file.name === name)?.content;
      await vault.write(`${POLICIES}/${name}`, { policy });
    };
    steps.push(step(stored ? 'update' : 'create', 'policy', name, stored ? changedLines(stored, content) : [], write));
  }
  return steps;
}

async function planRole(vault: Vault, { path, body }: Role, mayExist: boolean): Promise<Step[]> {
  const stored = mayExist ? await vault.read(path) : undefined;
  const details = Object.entries(stored ? body : {})
    .filter(([key, value]) => !isDeepStrictEqual(stored?.[key] ?? 0, value))
    .map(([key, value]) => `${key}: ${JSON.stringify(stored?.[key])} => ${JSON.stringify(value)}`);
  if (stored && details.length === 0) return [];
  return [step(stored ? 'update' : 'create', 'role', path, details, () => vault.write(path, body))];
}

export async function planRoles(vault: Vault, config: Config): Promise<Step[]> {
  const mounted = config.vault.identity && Boolean(await findAuthMount(vault, config));
  const roles = rolesOf(config).map((role) => planRole(vault, role, mounted || role.path.startsWith('auth/token/')));
  return (await Promise.all(roles)).flat();
}

/** Removes this install's policies that are not in `keep`, each after its role so that a second run finds both. */
export async function planRetiredPermissions(vault: Vault, config: Config, keep: readonly string[]): Promise<Step[]> {
  const steps: Step[] = [];
  const candidates = (await vault.list(POLICIES)).filter(
    (name) => name.startsWith(`${config.name}-`) && !keep.includes(name),
  );
  for (const name of candidates) {
    if (installOfPolicy((await readPolicy(vault, name)) ?? '') !== config.name) continue;
    const mounted = config.vault.identity && (await findAuthMount(vault, config));
    for (const path of [...(mounted ? [loginRolePath(config, name)] : []), `auth/token/roles/${name}`]) {
      if (await vault.read(path)) steps.push(step('remove', 'role', path, [], () => vault.delete(path)));
    }
    steps.push(step('remove', 'policy', name, [], () => vault.delete(`${POLICIES}/${name}`)));
  }
  return steps;
}
