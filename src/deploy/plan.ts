import { configWarnings } from '../config/warnings.js';
import { allJobsOf } from '../generate/jobs/index.js';
import { policiesOf } from '../generate/policies.js';
import type { Install } from '../install/install.js';
import { planJob, planRetiredJobs } from '../lifecycle/jobs.js';
import { PUBLIC_KEYS } from '../model/vault-layout.js';
import type { Plan } from '../operation/change.js';
import { checkExternalDatabase } from './database-fit.js';
import { planAuthMount, planKvMount } from './mounts.js';
import { checkNomadFits, identityWarnings, loopbackWarnings } from './nomad-fit.js';
import { planPolicies, planRetiredPermissions, planRoles } from './permissions.js';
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

async function planNomad(install: Install) {
  const fit = await checkNomadFits(install.nomad, install.config);
  const files = allJobsOf(install.config);
  const jobs = await Promise.all(files.map((file) => planJob(install, file)));
  return {
    jobs: jobs.flatMap(({ steps }) => steps),
    retired: await planRetiredJobs(
      install,
      files.map(({ id }) => id),
    ),
    warnings: [...fit, ...loopbackWarnings(install.config), ...jobs.flatMap(({ warnings }) => warnings)],
  };
}

/** Reads the servers and changes nothing. */
export async function planDeployment(install: Install, only?: Server): Promise<Plan> {
  if (only !== 'vault') await refuseUnsafeWeb(install, only !== 'nomad');
  return planUnguarded(install, only);
}

/** For a restore or an upgrade, which stop web and see to the database themselves. */
export async function planUnguarded(install: Install, only?: Server): Promise<Plan> {
  const vault = only === 'nomad' ? undefined : await planVault(install);
  const nomad = only === 'vault' ? undefined : await planNomad(install);
  const database = !only && install.config.database.external ? await checkExternalDatabase(install) : [];
  // A pool goes first, while web still takes its keys. A policy goes last, when no task needs it.
  const steps = [nomad?.retired.workers, vault?.additions, nomad?.jobs, nomad?.retired.services, vault?.removals];
  return {
    steps: steps.flatMap((part) => part ?? []),
    warnings: [
      ...configWarnings(install.config),
      ...identityWarnings(install.config),
      ...database,
      ...(vault?.warnings ?? []),
      ...(nomad?.warnings ?? []),
    ],
  };
}
