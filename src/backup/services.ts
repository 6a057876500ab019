import type { DeploymentPlan, PlanOptions } from '../deploy/plan.js';
import { planDeployment } from '../deploy/plan.js';
import { reachConcourse } from '../install/concourse.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { runningRelease } from '../install/web.js';
import { isOutOfRoom, placementReasons } from '../lifecycle/job-diff.js';
import { Rollout } from '../lifecycle/rollout.js';
import { startWeb, stopWeb } from '../lifecycle/web.js';
import { namesOf } from '../model/names.js';
import type { Release } from '../model/releases.js';
import type { Change } from '../operation/change.js';
import { performAll } from '../operation/change.js';
import { counted } from '../support/counted.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import { retrying } from '../support/wait.js';
import { Server } from './server.js';

/** From when the task runs until it has created Concourse's user. */
const DATABASE_START_SECONDS = 120;

/** Every pipeline that is not archived, with its config, which web must decrypt. An unreadable one is a warning. */
export async function* storedPipelines(install: Install) {
  const concourse = await reachConcourse(install);
  async function orWarning<T>(what: string, ask: () => Promise<T>): Promise<T | undefined> {
    try {
      return await ask();
    } catch (error) {
      if (codeOf(error) === 'concourse-unreachable') throw error;
      install.warn(`Could not read ${what}: ${messageOf(error)}`);
      return undefined;
    }
  }
  for (const { name: team } of await concourse.teams()) {
    for (const pipeline of (await orWarning(`the pipelines of the team ${JSON.stringify(team)}`, () =>
      concourse.pipelines(team),
    )) ?? []) {
      const stored = await orWarning(`the pipeline ${JSON.stringify(`${team}/${pipeline.name}`)}`, () =>
        concourse.pipelineConfig(pipeline),
      );
      if (stored) yield { pipeline, config: stored.config };
    }
  }
}

/** The parts of `apply`, in the order that a change of the database needs. */
export class Services {
  constructor(
    readonly install: Install,
    private readonly options: Pick<PlanOptions, 'movesPostgres'> = {},
  ) {}

  runningRelease(): Promise<Release | undefined> {
    return runningRelease(this.install);
  }

  #plan(): Promise<DeploymentPlan> {
    return planDeployment(this.install, { ...this.options, webStopped: true });
  }

  /** The changes of the config that would also be applied. Also throws for what would stop `apply` later. */
  async pendingChanges(): Promise<Change[]> {
    const { steps } = await planDeployment(this.install, { ...this.options, webStopped: true, withoutSecrets: true });
    return steps.map(({ change }) => change);
  }

  async #applyUpTo(part: keyof DeploymentPlan['upTo']): Promise<void> {
    await performAll((await this.#plan()).upTo[part], this.install.progress);
  }

  /** Vault's policies and roles, then a managed database's job, unless `start` does that. */
  async startDatabase(start = () => this.#applyUpTo('database')): Promise<Server> {
    const { config } = this.install;
    const { db } = namesOf(config);
    const reach = async () => Server.reach(await databaseOf(this.install));
    const rollout = await Rollout.begin(this.install, config.database.external ? [] : [{ id: db }]);
    await start();
    if (config.database.external) return reach();
    await rollout.finishJobs();
    return retrying(
      { seconds: DATABASE_START_SECONDS, when: (error) => /^database-/.test(codeOf(error) ?? '') },
      reach,
    );
  }

  stopWeb(): Promise<void> {
    return stopWeb(this.install);
  }

  /** Until the config's version of web answers. */
  async startWeb(): Promise<void> {
    const { install } = this;
    const { config, progress } = install;
    await startWeb(install, () => this.#applyUpTo('web'));
    const { version } = await (await reachConcourse(install)).info();
    const wanted = config.concourse.version;
    if (version !== wanted && !/^[.+-]/.test(version.startsWith(wanted) ? version.slice(wanted.length) : '')) {
      throw new DeployError('wrong-version', `${config.concourse.image} is Concourse ${version}, not ${wanted}`, {
        hint: 'Set concourse.image and concourse.version to the same version.',
      });
    }
    let count = 0;
    for await (const _ of storedPipelines(install)) count++;
    progress(`Concourse ${version} answers, and reads ${counted(count, 'stored pipeline')}`);
  }

  /** The rest of `apply`, until each eligible node runs the current job and has registered. Returns worker names. */
  async startWorkers(): Promise<readonly string[]> {
    const { progress } = this.install;
    const rollout = await Rollout.begin(this.install);
    await performAll((await this.#plan()).steps, progress);
    const { workers, warnings } = await rollout.finish();
    for (const warning of warnings) progress(`warning: ${warning}`);
    return workers;
  }

  /** `apply` only warns of a node that fits a pool but has no room for its worker. */
  async requireEveryWorker(): Promise<void> {
    const { config, nomad } = this.install;
    for (const id of config.workers.map(namesOf(config).worker)) {
      const job = await nomad.job(id);
      const failures = job && (await nomad.planJob(job)).FailedTGAllocs;
      if (isOutOfRoom(failures))
        throw new DeployError(
          'unplaced',
          `${id} is missing from some nodes:\n  ${placementReasons(failures, job).join('\n  ')}`,
        );
    }
  }
}
