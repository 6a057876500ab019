import type { Worker } from '../clients/concourse-types.js';
import { taskOf } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import { atLeast } from '../config/version.js';
import { placementSettings } from '../generate/jobs/web-settings.js';
import { allContainers, isOfBuild } from '../install/builds.js';
import type { Install } from '../install/install.js';
import { namesOf } from '../model/names.js';
import { attempt } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { groupBy } from '../support/group-by.js';

export const STEP_KINDS = ['task', 'get', 'put', 'check'] as const;

export interface StepSpec {
  readonly kind: (typeof STEP_KINDS)[number];
  /** Only a task has one. */
  readonly platform: string | undefined;
  readonly tags: readonly string[];
  readonly team: string;
  /** The base type that a get, put or check needs on the worker. */
  readonly resourceType: string | undefined;
}

/** All that Concourse's choice depends on, as far as its API shows it. */
export interface Scene {
  readonly workers: readonly Worker[];
  readonly workerVersion: string;
  /** Web's `CONCOURSE_*` variables. */
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly buildContainers: ReadonlyMap<string, number>;
}

export interface Explanation {
  readonly chain: readonly string[];
  /** `waits` until a worker is below its limits; `unplaceable` if none could ever take it. */
  readonly outcome: 'runs' | 'waits' | 'unplaceable';
  readonly removed: readonly { readonly worker: string; readonly by: string; readonly reason: string }[];
  /** Workers of one rank are alike in all that the API shows. */
  readonly ranked: readonly {
    readonly worker: string;
    readonly rank: number;
    readonly figures: Readonly<Record<string, number>>;
  }[];
  readonly notes: readonly string[];
}

const LIMITS = {
  'limit-active-tasks': 'tasks',
  'limit-active-containers': 'containers',
  'limit-active-volumes': 'volumes',
} as const;

const limitOf = (env: Scene['env'], what: string) =>
  Number(env[`CONCOURSE_MAX_ACTIVE_${what.toUpperCase()}_PER_WORKER`] ?? 0);

function chainFor({ kind }: StepSpec, { env }: Scene): string[] {
  const main = env.CONCOURSE_CONTAINER_PLACEMENT_STRATEGY || 'volume-locality';
  const chains = {
    task: main,
    put: main,
    get: env.CONCOURSE_NO_INPUT_CONTAINER_PLACEMENT_STRATEGY || main,
    check: env.CONCOURSE_CHECK_CONTAINER_PLACEMENT_STRATEGY || 'random',
  };
  return chains[kind].split(',').map((name) => name.trim());
}

/** The rule and the reason by which a worker could never take the step, in the order of Concourse's own tests. */
function misfit(worker: Worker, step: StepSpec, wantedVersion: string): [string, string] | undefined {
  const { state, version, team, platform } = worker;
  const tags = worker.tags ?? [];
  const lacking = step.tags.filter((tag) => !tags.includes(tag));
  if (state !== 'running') return ['state', `is ${state}`];
  if (Number.parseInt(version, 10) !== Number.parseInt(wantedVersion, 10) || !atLeast(version, wantedVersion)) {
    return ['version', `has protocol version ${version || 'none'}, but web needs ${wantedVersion}`];
  }
  if (team && team !== step.team) return ['team', `belongs to the team ${team}`];
  if (step.resourceType && !worker.resource_types?.some(({ type }) => type === step.resourceType)) {
    return ['resource type', `lacks ${step.resourceType}`];
  }
  if (step.platform && platform !== step.platform) return ['platform', `runs ${platform}`];
  if (lacking.length > 0) return ['tags', `lacks ${lacking.join(', ')}`];
  if (tags.length > 0 && step.tags.length === 0) return ['tags', `takes only steps tagged ${tags.join(' or ')}`];
  return undefined;
}

function overLimit(worker: Worker, chain: readonly string[], env: Scene['env']): [string, string] | undefined {
  for (const strategy of chain) {
    const what = LIMITS[strategy as keyof typeof LIMITS];
    const limit = what ? limitOf(env, what) : 0;
    const count = worker[`active_${what}`];
    if (limit > 0 && count >= limit)
      return [strategy, `has ${count} active ${count === 1 ? what.slice(0, -1) : what}, and the limit is ${limit}`];
  }
  return undefined;
}

const configuredEnv = (config: Config) => ({ ...placementSettings(config), ...config.web.env }) as Scene['env'];

/** Whether the worker is at one of the config's limits, for any kind of step. */
export const isFull = (worker: Worker, config: Config): boolean =>
  overLimit(worker, Object.keys(LIMITS), configuredEnv(config)) !== undefined;

/** The figures by which the chain sorts, the deciding one first. Fewer is better. */
function figuresOf(worker: Worker, chain: readonly string[], scene: Scene): Record<string, number> {
  const figures: Record<string, number> = {};
  for (const strategy of chain) {
    if (strategy === 'fewest-build-containers') figures.build_containers = scene.buildContainers.get(worker.name) ?? 0;
    if (strategy === 'limit-active-tasks') figures.active_tasks = worker.active_tasks;
  }
  return figures;
}

function rank(workers: readonly Worker[], chain: readonly string[], scene: Scene): Explanation['ranked'] {
  const rows = workers.map((worker) => ({ worker: worker.name, rank: 1, figures: figuresOf(worker, chain, scene) }));
  type Row = (typeof rows)[number];
  const compare = (a: Row, b: Row) =>
    Object.entries(a.figures)
      .map(([name, value]) => value - (b.figures[name] ?? 0))
      .find(Boolean) ?? 0;
  rows.sort((a, b) => compare(a, b) || a.worker.localeCompare(b.worker));
  for (const [index, row] of rows.entries()) {
    const before = rows[index - 1];
    if (before) row.rank = compare(before, row) === 0 ? before.rank : index + 1;
  }
  return rows;
}

const NOTES: Readonly<Record<string, string>> = {
  'volume-locality':
    "volume-locality prefers the worker that has most of the step's inputs. The API does not return that figure, so the ranks do not include it.",
  'fewest-build-containers':
    "Build containers are counted from the teams' lists. Web's own count is cached, and may differ for a moment.",
  'limit-active-containers':
    "The number of active containers is from each worker's last heartbeat. Web uses the same number.",
  'limit-active-volumes':
    "The number of active volumes is from each worker's last heartbeat. Web uses the same number.",
};

export function explain(step: StepSpec, scene: Scene): Explanation {
  const chain = chainFor(step, scene);
  const counts = (strategy: string) => strategy !== 'limit-active-tasks' || step.kind === 'task';
  const inForce = chain.filter(counts);
  const removed: Explanation['removed'][number][] = [];
  const keep = (workers: readonly Worker[], objection: (worker: Worker) => [string, string] | undefined) =>
    workers.filter((worker) => {
      const found = objection(worker);
      if (found) removed.push({ worker: worker.name, by: found[0], reason: found[1] });
      return !found;
    });

  const byName = scene.workers.toSorted((a, b) => a.name.localeCompare(b.name));
  const fitting = keep(byName, (worker) => misfit(worker, step, scene.workerVersion));
  const hasOwn = fitting.some(({ team }) => team);
  const candidates = keep(fitting, ({ team }) =>
    hasOwn && !team
      ? ['team', `is shared, and the team ${step.team} uses only its own workers, even if they are full`]
      : undefined,
  );
  const free = keep(candidates, (worker) => overLimit(worker, inForce, scene.env));
  return {
    chain,
    outcome: free.length > 0 ? 'runs' : candidates.length > 0 ? 'waits' : 'unplaceable',
    removed,
    ranked: rank(free, inForce, scene),
    notes: [
      ...inForce.flatMap((strategy) => NOTES[strategy] ?? []),
      ...(chain.every(counts) ? [] : [`limit-active-tasks does not apply to a ${step.kind}.`]),
    ],
  };
}

/** With the settings that web runs with, which are the config's only after an `apply`. */
export async function explainPlacement(install: Install, step: StepSpec): Promise<Explanation> {
  const { config, nomad } = install;
  const concourse = await install.concourse();
  const [workers, info, teams, job] = await Promise.all([
    concourse.workers(),
    concourse.info(),
    concourse.teams(),
    attempt(nomad.request<Job>('GET', `job/${namesOf(config).web}`)),
  ]);
  if (!teams.some(({ name }) => name === step.team))
    throw new DeployError('team-unknown', `Concourse has no team "${step.team}"`);
  const env = taskOf(job.value, 'web')?.Env ?? configuredEnv(config);
  const scene = { workers, workerVersion: info.worker_version, env, buildContainers: new Map<string, number>() };
  if (chainFor(step, scene).includes('fewest-build-containers')) {
    const containers = (await allContainers(concourse)).filter(isOfBuild);
    for (const [name, { length }] of groupBy(containers, ({ worker_name }) => worker_name))
      scene.buildContainers.set(name, length);
  }
  const explanation = explain(step, scene);
  if (!job.error) return explanation;
  return {
    ...explanation,
    notes: [
      ...explanation.notes,
      `The strategies are taken from the config, because web's job could not be read: ${job.error.message}`,
    ],
  };
}
