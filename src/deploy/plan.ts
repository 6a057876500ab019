import { orDenied } from '../clients/connection.js';
import { configWarnings } from '../config/warnings.js';
import { policiesOf } from '../generate/policies.js';
import type { Install } from '../install/install.js';
import type { Server } from '../install/reach.js';
import { reachOf } from '../install/reach.js';
import { PUBLIC_KEYS } from '../model/vault-layout.js';
import type { Plan, Step } from '../operation/change.js';
import type { Intent } from '../operation/target.js';
import { agentRisks, agentWarnings } from './agent-risks.js';
import { checkExternalDatabase } from './database-fit.js';
import { planDeployKey } from './deploy-key.js';
import type { Effects } from './jobs.js';
import { planJobs } from './jobs.js';
import { planAuthMount, planKvMount } from './mounts.js';
import { checkNomadFits, explainRefusal, identityWarnings, loopbackWarnings } from './nomad-fit.js';
import { checkOwnVars } from './own-vars.js';
import { planPolicyChanges, planRetiredPermissions, planRoles } from './permissions.js';
import type { JobOptions } from './pool-update.js';
import { planSecrets } from './secrets.js';
import { checkDatabaseChange, hasServed, refuseMigration } from './upgrade-guard.js';

/** The 2021 recipe kept both halves of each key in `workers/<host>`. */
async function oldKeyWarnings({ store }: Install): Promise<string[]> {
  const old = (await store.list(PUBLIC_KEYS)).filter((name) => !name.endsWith('/'));
  if (old.length === 0) return [];
  return [
    `${store.nameOf(PUBLIC_KEYS)} contains keys that belong to no pool, so web does not authorise them: ${old.join(', ')}.`,
  ];
}

async function planVault(install: Install, { only, withoutSecrets }: PlanOptions) {
  const { config, vault } = install;
  const kvMount = await planKvMount(install);
  const mounted = kvMount.length === 0;
  const authMount = config.vault.identity ? await planAuthMount(install) : [];
  const secrets = withoutSecrets
    ? { steps: [], warnings: [] }
    : await planSecrets(install, { mounted, deployed: !only && (await hasServed(install)) });
  if (withoutSecrets) await checkOwnVars(install, mounted);
  const deployKey = withoutSecrets ? [] : await planDeployKey(install, mounted);
  const policies = await planPolicyChanges(vault, config);
  const kept = policiesOf(config).map(({ name }) => name);
  return {
    additions: [
      ...kvMount,
      ...secrets.steps,
      ...deployKey,
      ...authMount,
      ...policies.first,
      ...(await planRoles(vault, config)),
    ],
    removals: [...policies.last, ...(await planRetiredPermissions(vault, config, kept))],
    warnings: [...secrets.warnings, ...(mounted ? await oldKeyWarnings(install) : [])],
  };
}

export interface PlanOptions extends JobOptions {
  readonly only?: Server | undefined;
  /** For a restore or an upgrade, which stop web and handle the database themselves. */
  readonly webStopped?: boolean;
  /** For an upgrade that brings the data to the major version of database.image. */
  readonly movesPostgres?: boolean;
  /** For the preview of a restore, which takes them from its archive. */
  readonly withoutSecrets?: boolean;
}

export interface DeploymentPlan extends Plan {
  /** The first of the steps, up to a running database and up to a running web. */
  readonly upTo: Readonly<Record<'database' | 'web', readonly Step[]>>;
  readonly effects: Effects | undefined;
}

/** Web stays stopped until a restore or an upgrade is ready for it. A rotation can take a web that starts early. */
export const applyIntent = (install: Install, only: Server | undefined, takeOver?: boolean): Intent => ({
  command: 'apply',
  creates: true,
  reach: reachOf(install, only),
  refusedDuring: only === 'vault' ? [] : ['restore', 'upgrade'],
  takeOver,
});

/** Reads the servers and changes nothing. */
export async function planDeployment(install: Install, options: PlanOptions = {}): Promise<DeploymentPlan> {
  const { config, nomad } = install;
  const { only, webStopped } = options;
  if (only !== 'vault' && !webStopped) await refuseMigration(install);
  const data = only === 'vault' || options.movesPostgres ? [] : await checkDatabaseChange(install);
  const vault = only === 'nomad' ? undefined : await planVault(install, options);
  const fit = only === 'vault' ? [] : [...(await checkNomadFits(nomad, config)), ...loopbackWarnings(config)];
  const jobs =
    only === 'vault' ? undefined : await planJobs(install, options).catch((error) => explainRefusal(config, error));
  const database = !only && config.database.external ? await checkExternalDatabase(install) : [];
  const joined = (...parts: (readonly Step[] | undefined)[]) => parts.flatMap((part) => part ?? []);
  const upToDatabase = joined(vault?.additions, jobs?.database);
  // A policy goes last, when no task needs it.
  const steps = joined(jobs?.early, upToDatabase, jobs?.web, jobs?.rest, vault?.removals);
  const changesJobs = steps.some(({ change }) => change.kind === 'job' && change.action !== 'remove');
  const agents = jobs ? agentWarnings(agentRisks(config, await orDenied(nomad.agent())), changesJobs) : [];
  return {
    steps,
    upTo: { database: upToDatabase, web: joined(upToDatabase, jobs?.web) },
    effects: jobs?.effects,
    warnings: [
      ...configWarnings(config),
      ...identityWarnings(config),
      ...data,
      ...database,
      ...(vault?.warnings ?? []),
      ...fit,
      ...agents,
      ...(jobs?.warnings ?? []),
    ],
  };
}
