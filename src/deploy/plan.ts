import { configWarnings } from '../config/warnings.js';
import { allJobsOf } from '../generate/jobs/index.js';
import { policiesOf } from '../generate/policies.js';
import { PUBLIC_KEYS } from '../generate/vault-layout.js';
import type { Step } from './change.js';
import { checkExternalDatabase } from './database-fit.js';
import type { Deployment } from './deployment.js';
import { planJob, planRetiredJobs } from './jobs.js';
import { planAuthMount, planKvMount } from './mounts.js';
import { checkNomadFits, identityWarnings, loopbackWarnings } from './nomad-fit.js';
import { planPolicies, planRetiredPermissions, planRoles } from './permissions.js';
import { planSecrets } from './secrets.js';
import { refuseUnsafeWeb } from './upgrade-guard.js';

export type Server = 'vault' | 'nomad';

export interface Plan {
  /** In the order in which they must be made. */
  readonly steps: readonly Step[];
  readonly warnings: readonly string[];
}

/** The 2021 recipe kept both halves of each key in `workers/<host>`. */
async function oldKeyWarnings({ store }: Deployment): Promise<string[]> {
  const old = (await store.list(PUBLIC_KEYS)).filter((name) => !name.endsWith('/'));
  if (old.length === 0) return [];
  return [`${store.nameOf(PUBLIC_KEYS)} holds keys outside any pool, which web does not authorise: ${old.join(', ')}.`];
}

async function planVault(deployment: Deployment) {
  const { config, vault, store, nomadKeys } = deployment;
  const kvMount = await planKvMount(vault, config);
  const mounted = kvMount.length === 0;
  const authMount = config.vault.identity ? await planAuthMount(vault, config, nomadKeys) : [];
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
    warnings: [...secrets.warnings, ...(mounted ? await oldKeyWarnings(deployment) : [])],
  };
}

async function planNomad(deployment: Deployment) {
  const fit = await checkNomadFits(deployment.nomad, deployment.config);
  const files = allJobsOf(deployment.config);
  const jobs = await Promise.all(files.map((file) => planJob(deployment, file)));
  return {
    jobs: jobs.flatMap(({ steps }) => steps),
    retired: await planRetiredJobs(
      deployment,
      files.map(({ id }) => id),
    ),
    warnings: [...fit, ...loopbackWarnings(deployment.config), ...jobs.flatMap(({ warnings }) => warnings)],
  };
}

/** Reads the servers and changes nothing. */
export async function planDeployment(deployment: Deployment, only?: Server): Promise<Plan> {
  if (only !== 'vault') await refuseUnsafeWeb(deployment, only !== 'nomad');
  return planUnguarded(deployment, only);
}

/** For a restore or an upgrade, which stop web and see to the database themselves. */
export async function planUnguarded(deployment: Deployment, only?: Server): Promise<Plan> {
  const vault = only === 'nomad' ? undefined : await planVault(deployment);
  const nomad = only === 'vault' ? undefined : await planNomad(deployment);
  const database = !only && deployment.config.database.external ? await checkExternalDatabase(deployment) : [];
  // A pool goes first, while web still takes its keys. A policy goes last, when no task needs it.
  const steps = [nomad?.retired.workers, vault?.additions, nomad?.jobs, nomad?.retired.services, vault?.removals];
  return {
    steps: steps.flatMap((part) => part ?? []),
    warnings: [
      ...configWarnings(deployment.config),
      ...identityWarnings(deployment.config),
      ...database,
      ...(vault?.warnings ?? []),
      ...(nomad?.warnings ?? []),
    ],
  };
}
