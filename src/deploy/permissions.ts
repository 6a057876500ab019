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
  const found = accessor ? `has the accessor ${accessor}` : 'does not exist yet';
  throw new DeployError(
    'wrong-accessor',
    `vault.auth_accessor is ${stated}, but auth/${config.vault.auth_path}/ ${found}`,
    {
      hint: 'Correct vault.auth_accessor, or remove it from deploy-ci.yml.',
    },
  );
}

const blocksOf = (policy: string) => Array.from(policy.matchAll(/^path "(.*)" \{\n[^}]*\}$/gm));

/** The policy, with the paths that only the stored one has. */
function withOldPaths(content: string, stored: string): string {
  const paths = blocksOf(content).map(([, path]) => path);
  const old = blocksOf(stored).filter(([, path]) => !paths.includes(path));
  return content + old.map(([block]) => `\n# Until no running task needs it.\n${block}\n`).join('');
}

const grantsMore = (policy: string, stored: string) => blocksOf(policy).some(([block]) => !stored.includes(block));

/**
 * A task that is refused a secret which it has been reading is killed by Nomad, with its builds. So a policy gains
 * paths `first`, before the jobs change, and loses paths `last`.
 */
export async function planPolicyChanges(vault: Vault, config: Config): Promise<Record<'first' | 'last', Step[]>> {
  const [first, last]: [Step[], Step[]] = [[], []];
  for (const { name, content } of policiesOf(config, await accessorFor(vault, config))) {
    const stored = await readPolicy(vault, name);
    if (stored?.trim() === content.trim()) continue;
    const owner = stored && installOfPolicy(stored);
    if (owner && owner !== config.name) {
      throw new DeployError('not-ours', `the policy ${name} in Vault belongs to the install "${owner}"`, {
        hint: 'Choose another `name` in deploy-ci.yml.',
      });
    }
    const change = (before: string | undefined, keeping = '') => {
      const write = async () => {
        // The auth mount, and so its accessor, may be newer than the plan.
        const fresh = policiesOf(config, await accessorFor(vault, config)).find((file) => file.name === name);
        await vault.write(`${POLICIES}/${name}`, { policy: withOldPaths(fresh?.content ?? content, keeping) });
      };
      const details = before ? changedLines(before, withOldPaths(content, keeping)) : [];
      return step(before ? 'update' : 'create', 'policy', name, details, write);
    };
    if (!stored || !owner || withOldPaths(content, stored) === content) first.push(change(stored));
    else if (!grantsMore(content, stored)) last.push(change(stored));
    else {
      first.push(change(stored, stored));
      last.push(change(withOldPaths(content, stored)));
    }
  }
  return { first, last };
}

/** One step for each policy that differs from the generated one. */
export async function planPolicies(vault: Vault, config: Config): Promise<Step[]> {
  const { first, last } = await planPolicyChanges(vault, config);
  return [...new Map([...first, ...last].map((planned) => [planned.change.name, planned])).values()];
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

/** Runs `action` while one task's policy and role exist, which an earlier `destroy` may have removed. */
export async function withPermissions(
  vault: Vault,
  config: Config,
  name: string,
  action: () => Promise<unknown>,
): Promise<void> {
  const role = loginRolePath(config, name);
  const needed = [...(await planPolicies(vault, config)), ...(await planRoles(vault, config))].filter(({ change }) =>
    [name, role].includes(change.name),
  );
  for (const { perform } of needed) await perform();
  try {
    await action();
  } finally {
    for (const { change } of needed.filter((made) => made.change.action === 'create').reverse())
      await vault.delete(change.name === role ? role : `${POLICIES}/${name}`);
  }
}
