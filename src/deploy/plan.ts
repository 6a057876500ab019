import { configWarnings } from '../config/warnings.js';
import { policiesOf } from '../generate/policies.js';
import type { Install } from '../install/install.js';
import { PUBLIC_KEYS } from '../model/vault-layout.js';
import type { Plan, Step } from '../operation/change.js';
import { checkExternalDatabase } from './database-fit.js';
import type { Effects } from './jobs.js';
import { planJobs } from './jobs.js';
import { planAuthMount, planKvMount } from './mounts.js';
import { checkNomadFits, identityWarnings, loopbackWarnings } from './nomad-fit.js';
import { planPolicies, planRetiredPermissions, planRoles } from './permissions.js';
import type { JobOptions } from './pool-update.js';
import { planSecrets } from './secrets.js';
import { refuseUnsafeWeb } from './upgrade-guard.js';

export type Server = 'vault' | 'nomad';

/** The 2021 recipe kept both halves of each key in `workers/<host>`. */
async function oldKeyWarnings({ store }: Install): Promise<string[]> {
  const old = (await store.list(PUBLIC_KEYS)).filter((name) => !name.endsWith('/'));
  if (old.length === 0) return [];
  return [`${store.nameOf(PUBLIC_KEYS)} holds keys outside any pool, which web does not authorise: ${old.join(', ')}.`];
}

async function planVault(install: Install) {
  const { config, vault, store } = install;
  const kvMount = await planKvMount(vault, config);
  const mounted = kvMount.length === 0;
  const authMount = config.vault.identity ? await planAuthMount(install) : [];
  const secrets = await planSecrets(config, store, mounted);
  return {
    additions: [
      ...kvMount,
      ...secrets.steps,
      ...authMount,
      ...(await planPolicies(vault, config)),
      ...(await planRoles(vault, config)),
    ],
    removals: await planRetiredPermissions(
      vault,
      config,
      policiesOf(config).map(({ name }) => name),
    ),
    warnings: [...secrets.warnings, ...(mounted ? await oldKeyWarnings(install) : [])],
  };
}

export interface PlanOptions extends JobOptions {
  readonly only?: Server | undefined;
  /** For a restore or an upgrade, which stop web and see to the database themselves. */
  readonly webStopped?: boolean;
}

export interface DeploymentPlan extends Plan {
  /** The first of the steps, up to a running database and up to a running web. */
  readonly upTo: Readonly<Record<'database' | 'web', readonly Step[]>>;
  readonly effects: Effects | undefined;
}

/** Reads the servers and changes nothing. */
export async function planDeployment(install: Install, options: PlanOptions = {}): Promise<DeploymentPlan> {
  const { config, nomad } = install;
  const { only, webStopped } = options;
  if (only !== 'vault' && !webStopped) await refuseUnsafeWeb(install, only !== 'nomad');
  const vault = only === 'nomad' ? undefined : await planVault(install);
  const fit = only === 'vault' ? [] : [...(await checkNomadFits(nomad, config)), ...loopbackWarnings(config)];
  const jobs = only === 'vault' ? undefined : await planJobs(install, options);
  const database = !only && config.database.external ? await checkExternalDatabase(install) : [];
  const joined = (...parts: (readonly Step[] | undefined)[]) => parts.flatMap((part) => part ?? []);
  const upToDatabase = joined(vault?.additions, jobs?.database);
  return {
    // A policy goes last, when no task needs it.
    steps: joined(jobs?.early, upToDatabase, jobs?.web, jobs?.rest, vault?.removals),
    upTo: { database: upToDatabase, web: joined(upToDatabase, jobs?.web) },
    effects: jobs?.effects,
    warnings: [
      ...configWarnings(config),
      ...identityWarnings(config),
      ...database,
      ...(vault?.warnings ?? []),
      ...fit,
      ...(jobs?.warnings ?? []),
    ],
  };
}
