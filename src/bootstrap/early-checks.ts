import type { Concourse } from '../clients/concourse.js';
import { hasEnded } from '../clients/concourse.js';
import type { Pipeline, PipelineRef, Resource } from '../clients/concourse-types.js';
import { branchesName } from '../config/entry-names.js';
import { BRANCH_TYPE, commitsIn } from '../model/branches.js';
import { MAIN_TEAM } from '../model/names.js';
import { repositoryId } from '../support/repository-id.js';
import { branchOf, PHASE_1_REF, PHASE_2_REF } from './refs.js';
import { hasWorkerFor, type StoredResource, storedResources } from './stored-phase.js';

const LISTED_PER_SECOND = 200;

const isActive = ({ archived, paused }: Pipeline) => !archived && !paused;

const isPolled = ({ type, check_every }: StoredResource) =>
  ['git', BRANCH_TYPE].includes(type) && check_every !== 'never';

const repositoryOf = ({ source }: StoredResource) => repositoryId(String(source?.uri));

/**
 * Starts the checks that Concourse would start only at its next scan or poll: those of a pipeline that has just been
 * set, and those of the other resources of a repository whose webhook was called. Polling makes up for any it misses.
 */
export class EarlyChecks {
  readonly #concourse: Concourse;
  /** By the pipeline's ID, the time of the last change that was dealt with. */
  readonly #changes = new Map<number, number>();
  /** By the resource's name, the ID of the last check that was dealt with. */
  readonly #checks = new Map<string, number>();
  /** By the name of a resource that lists branches, their commits at that check. */
  readonly #commits = new Map<string, ReadonlyMap<string, string>>();
  #phaseTwo: readonly StoredResource[] = [];
  #instances: readonly Pipeline[] = [];
  #nextListing = 0;

  constructor(concourse: Concourse) {
    this.#concourse = concourse;
  }

  async run(): Promise<void> {
    const phaseTwo = await this.#concourse.pipeline(PHASE_2_REF);
    if (!phaseTwo || !isActive(phaseTwo)) return;
    await this.#followChange(phaseTwo);
    await this.#listInstances();
    for (const instance of this.#instances) await this.#followChange(instance);

    const sources = this.#phaseTwo.filter(({ type, webhook_token }) => webhook_token || type === BRANCH_TYPE);
    const resources = sources.length > 0 ? await this.#concourse.resources(PHASE_2_REF) : [];
    for (const source of sources) {
      const check = resources.find(({ name }) => name === source.name)?.build;
      if (!check || this.#checks.get(source.name) === check.id) continue;
      const listsBranches = source.type === BRANCH_TYPE;
      if (listsBranches && !hasEnded(check)) continue;
      const isFirst = !this.#checks.has(source.name);
      this.#checks.set(source.name, check.id);
      if (listsBranches) await this.#checkMovedBranches(source.name);
      else if (!isFirst) await this.#checkSameRepository(source, check.start_time ?? Infinity, resources);
    }
  }

  /** Archived instances pile up, and Concourse lists them all, so a longer list is asked for less often. */
  async #listInstances(): Promise<void> {
    if (Date.now() < this.#nextListing) return;
    const hasBranches = this.#phaseTwo.some(({ type }) => type === BRANCH_TYPE);
    const all = (hasBranches && (await this.#concourse.pipelines(MAIN_TEAM))) || [];
    this.#instances = all.filter((pipeline) => branchOf(pipeline) && isActive(pipeline));
    this.#nextListing = Date.now() + Math.floor(all.length / LISTED_PER_SECOND) * 1000;
  }

  async #followChange(pipeline: Pipeline): Promise<void> {
    if (this.#changes.get(pipeline.id) === pipeline.last_updated) return;
    const concourse = this.#concourse;
    const stored = await storedResources(concourse, pipeline);
    if (!(await hasWorkerFor(concourse, stored))) return;
    // Noted first, so that a check which Concourse refuses is not asked for without end.
    this.#changes.set(pipeline.id, pipeline.last_updated);
    if (!pipeline.instance_vars) this.#phaseTwo = stored;
    const isRebuilt = await this.#rebuildIfRestored(pipeline);
    const resources = await concourse.resources(pipeline);
    for (const { name, version } of stored.filter(isPolled)) {
      const wasChecked = resources.find((resource) => resource.name === name)?.last_checked;
      if (version || !wasChecked || isRebuilt) await concourse.checkResource(pipeline, name, version);
    }
  }

  /** A branch can return on the commit that it had. Concourse sees nothing new then, and its instances stay archived. */
  async #rebuildIfRestored(pipeline: Pipeline): Promise<boolean> {
    const [job] = branchOf(pipeline) ? await this.#concourse.jobs(pipeline) : [];
    const lastStart = job?.next_build ? undefined : job?.finished_build?.start_time;
    if (!job || !lastStart || lastStart >= pipeline.last_updated) return false;
    await this.#concourse.triggerJob(pipeline, job.name);
    return true;
  }

  /** Concourse does not distinguish a webhook's check from a poll, so both are passed on. */
  async #checkSameRepository(source: StoredResource, since: number, resources: readonly Resource[]): Promise<void> {
    const isSibling = (other: StoredResource) =>
      isPolled(other) && !other.version && !other.webhook_token && repositoryOf(other) === repositoryOf(source);
    const check = (ref: PipelineRef, { name }: StoredResource) => this.#concourse.checkResource(ref, name);
    for (const sibling of this.#phaseTwo.filter(isSibling)) {
      const started = resources.find(({ name }) => name === sibling.name)?.build?.start_time ?? 0;
      if (started <= since) await check(PHASE_2_REF, sibling);
    }
    for (const sibling of (await storedResources(this.#concourse, PHASE_1_REF)).filter(isSibling))
      await check(PHASE_1_REF, sibling);
  }

  async #checkMovedBranches(resource: string): Promise<void> {
    const before = this.#commits.get(resource);
    const now = commitsIn((await this.#concourse.latestVersion(PHASE_2_REF, resource)) ?? {});
    this.#commits.set(resource, now);
    for (const instance of this.#instances) {
      const { entry = '', branch = '' } = branchOf(instance) ?? {};
      const hasMoved = before?.has(branch) && now.has(branch) && before.get(branch) !== now.get(branch);
      if (hasMoved && branchesName(entry) === resource) await this.#concourse.checkResource(instance, entry);
    }
  }
}
