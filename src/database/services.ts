import { urlPath } from '../clients/connection.js';
import type { Job } from '../clients/nomad-types.js';
import { performAll, type Step } from '../deploy/change.js';
import { type Deployment, reachConcourse } from '../deploy/deployment.js';
import { placementReasons } from '../deploy/job-diff.js';
import { stopJob } from '../deploy/jobs.js';
import { planUnguarded } from '../deploy/plan.js';
import { Rollout } from '../deploy/rollout.js';
import { taskReport } from '../deploy/task-report.js';
import { runningRelease } from '../deploy/upgrade-guard.js';
import { namesOf } from '../generate/names.js';
import { codeOf, DeployError } from '../support/errors.js';
import { retrying, waitFor } from '../support/wait.js';
import { databaseOf } from './connection.js';
import type { Release } from './records.js';
import { Server } from './server.js';

/** From when the task runs until it has made Concourse's user. */
const DATABASE_START_SECONDS = 120;

/** The same install, running another Concourse than its config names. */
export const withRelease = (deployment: Deployment, release: Release): Deployment => ({
  ...deployment,
  config: { ...deployment.config, concourse: { ...deployment.config.concourse, ...release } },
});

/** Every pipeline that is not archived, with its config. Web must decrypt each to give it. */
export async function* storedPipelines(deployment: Deployment) {
  const concourse = await reachConcourse(deployment);
  for (const team of await concourse.teams()) {
    for (const pipeline of (await concourse.pipelines(team.name)) ?? []) {
      const stored = await concourse.pipelineConfig(pipeline);
      if (stored) yield { pipeline, config: stored.config };
    }
  }
}

/** The parts of `apply`, in the order that a change of the database needs. */
export class Services {
  constructor(readonly deployment: Deployment) {}

  runningRelease(): Promise<Release | undefined> {
    return runningRelease(this.deployment);
  }

  async #steps(): Promise<readonly Step[]> {
    return (await planUnguarded(this.deployment)).steps;
  }

  /** Also throws for what would stop `apply` in Nomad later, such as a job that is not ours. */
  async pendingJobs(): Promise<string[]> {
    return (await planUnguarded(this.deployment, 'nomad')).steps.map(({ change }) => change.name);
  }

  /** Removals wait, since a pool needs web to retire. */
  async #applyUpTo(jobs: readonly string[]): Promise<void> {
    const due = ({ change }: Step) =>
      change.action !== 'remove' && (change.kind !== 'job' || jobs.includes(change.name));
    await performAll((await this.#steps()).filter(due), this.deployment.progress);
  }

  async #awaitDatabaseJob(id: string): Promise<void> {
    const { nomad, timeoutSeconds } = this.deployment;
    const job = await nomad.job(id);
    const runs = await waitFor(timeoutSeconds, async () => {
      const current = (await nomad.allocations(id)).filter(
        ({ JobVersion, DesiredStatus }) => JobVersion === job?.Version && DesiredStatus === 'run',
      );
      if (current.some(({ ClientStatus }) => ClientStatus === 'running')) return true;
      const failed = current.find(({ ClientStatus }) => ClientStatus === 'failed');
      if (failed)
        throw new DeployError('task-failed', `${id} is failing.\n${await taskReport(nomad, failed, 'postgres')}`);
      const unplaced = job && current.length === 0 ? placementReasons((await nomad.planJob(job)).FailedTGAllocs) : [];
      if (unplaced.length > 0)
        throw new DeployError('unplaced', `Nomad cannot place ${id}:\n  ${unplaced.join('\n  ')}`);
      return false;
    });
    if (!runs) throw new DeployError('timeout', `${id} has not started after ${timeoutSeconds} s`);
  }

  /** Vault's policies and roles, then a managed database's job. */
  async startDatabase(): Promise<Server> {
    const { config } = this.deployment;
    const { db } = namesOf(config);
    const reach = async () => Server.reach(await databaseOf(this.deployment));
    await this.#applyUpTo([db]);
    if (config.database.external) return reach();
    await this.#awaitDatabaseJob(db);
    return retrying(
      { seconds: DATABASE_START_SECONDS, when: (error) => /^database-/.test(codeOf(error) ?? '') },
      reach,
    );
  }

  async stopWeb(): Promise<void> {
    const { web } = namesOf(this.deployment.config);
    if (await this.deployment.nomad.job(web)) await stopJob(this.deployment, web);
  }

  /** Web as it was before it was stopped, whatever the config says now. */
  async resumeWeb(): Promise<void> {
    const { config, nomad, vaultToken } = this.deployment;
    const { web } = namesOf(config);
    const { Versions } = await nomad.request<{ Versions: Job[] }>('GET', urlPath('job', web, 'versions'));
    const last = Versions.find(({ Stop }) => !Stop);
    if (!last || last === Versions[0]) return;
    const body = { JobID: web, JobVersion: last.Version, VaultToken: config.vault.identity ? undefined : vaultToken };
    await nomad.request('POST', urlPath('job', web, 'revert'), { body });
  }

  /** Until the config's version of web answers, and can read every pipeline. */
  async startWeb(): Promise<void> {
    const { deployment } = this;
    const { config, progress } = deployment;
    const rollout = await Rollout.begin({ ...deployment, config: { ...config, workers: [] } });
    await this.#applyUpTo([namesOf(config).web]);
    await rollout.finish();
    const { version } = await (await reachConcourse(deployment)).info();
    const wanted = config.concourse.version;
    if (version !== wanted && !/^[.+-]/.test(version.startsWith(wanted) ? version.slice(wanted.length) : '')) {
      throw new DeployError('wrong-version', `${config.concourse.image} is Concourse ${version}, not ${wanted}`, {
        hint: 'Make concourse.image and concourse.version agree.',
      });
    }
    let count = 0;
    for await (const _ of storedPipelines(deployment)) count++;
    progress(`Concourse ${version} answers, and reads all ${count} stored ${count === 1 ? 'pipeline' : 'pipelines'}`);
  }

  /** The rest of `apply`, until each eligible node runs the current job and has registered. Gives the workers' names. */
  async startWorkers(): Promise<readonly string[]> {
    const { progress } = this.deployment;
    const rollout = await Rollout.begin(this.deployment);
    await performAll(await this.#steps(), progress);
    const { workers, warnings } = await rollout.finish();
    for (const warning of warnings) progress(`warning: ${warning}`);
    return workers;
  }

  /** `apply` only warns of a node that fits a pool but has no room for its worker. */
  async requireEveryWorker(): Promise<void> {
    const { config, nomad } = this.deployment;
    for (const id of config.workers.map(namesOf(config).worker)) {
      const job = await nomad.job(id);
      const failures = job && (await nomad.planJob(job)).FailedTGAllocs;
      if (
        Object.values(failures ?? {}).some(
          ({ DimensionExhausted, QuotaExhausted }) => DimensionExhausted || QuotaExhausted,
        )
      )
        throw new DeployError(
          'unplaced',
          `${id} is missing from some nodes:\n  ${placementReasons(failures).join('\n  ')}`,
        );
    }
  }
}
