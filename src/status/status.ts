import { hasEnded } from '../clients/concourse.js';
import type { Build, Worker } from '../clients/concourse-types.js';
import { isLive, runsTask } from '../clients/nomad.js';
import type { Hold } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { MAIN_TEAM, namesOf, PHASE_1, PHASE_2 } from '../model/names.js';
import { type Answer, attempt } from '../support/async.js';
import { allocationProblem, containerLimitOf, type KeyState, keyStateOf, mismatchesOf } from '../workers/mismatches.js';
import { nameOf, rosterOf, type Seat } from '../workers/roster.js';
import { type Survey, survey } from '../workers/survey.js';
import { type Operations, readOperations } from './operations.js';
import { type PoolStatus, poolStatuses } from './pools.js';
import { type BackupStatus, backupStatus } from './scheduled-backup.js';

export interface WorkerStatus {
  readonly node: string;
  readonly node_id: string | null;
  readonly pool: string | null;
  readonly allocation_id: string | null;
  /** Nomad's client status, or `none`, `external` or `unknown`. */
  readonly allocation: string;
  readonly key: KeyState;
  readonly hold: Hold | null;
  readonly name: string | null;
  readonly state: Worker['state'] | 'absent' | 'unknown';
  readonly containers: number | null;
  readonly max_containers: number | null;
  readonly volumes: number | null;
  readonly problems: readonly string[];
}

export interface ServiceStatus {
  readonly job: string;
  readonly wanted: number;
  /** The nodes on which it runs. */
  readonly nodes: readonly string[];
  readonly problems: readonly string[];
}

export interface BootstrapStatus {
  /** `<pipeline>/<job>`, or the pipeline alone if it is not set. */
  readonly job: string;
  readonly status: Build['status'] | 'not run' | 'not set';
  readonly build: string | null;
  readonly ended_at: string | null;
}

export interface ServerStatus {
  readonly address: string;
  /** What it would not answer. */
  readonly errors: readonly string[];
}

export interface Status {
  readonly servers: Readonly<Record<'nomad' | 'vault' | 'concourse', ServerStatus>>;
  readonly pools: readonly PoolStatus[];
  readonly workers: readonly WorkerStatus[];
  /** Null where a server did not say. */
  readonly web: ServiceStatus | null;
  readonly database: ServiceStatus | { readonly external: string } | null;
  readonly bootstrap: readonly BootstrapStatus[] | null;
  /** Null also without a schedule. */
  readonly backup: BackupStatus | null;
  readonly lock: Operations['lock'];
  readonly unfinished: Operations['unfinished'];
  readonly problems: readonly string[];
}

function workerStatus(seat: Seat, found: Survey): WorkerStatus {
  const [worker] = seat.registrations;
  const unplaced = found.allocations.error ? 'unknown' : 'none';
  return {
    node: nameOf(seat),
    node_id: seat.onNomad ? seat.id : null,
    pool: seat.poolName ?? null,
    allocation_id: seat.allocation?.ID ?? null,
    allocation: seat.allocation?.ClientStatus ?? (seat.onNomad ? unplaced : 'external'),
    key: keyStateOf(seat, found),
    hold: seat.hold ?? null,
    name: worker?.name ?? null,
    state: worker?.state ?? (found.registrations.error ? 'unknown' : 'absent'),
    containers: worker?.active_containers ?? null,
    max_containers: containerLimitOf(seat) ?? null,
    volumes: worker?.active_volumes ?? null,
    problems: mismatchesOf(seat, found).map(({ message }) => message),
  };
}

export async function serviceStatus({ nomad }: Install, id: string, task: string): Promise<ServiceStatus> {
  const [job, allocations] = await Promise.all([nomad.job(id), nomad.allocations(id)]);
  const wanted = job?.TaskGroups?.[0]?.Count ?? 1;
  const running = allocations.filter((allocation) => runsTask(allocation, task));
  const status = { job: id, wanted, nodes: running.map(({ NodeName }) => NodeName).sort() };
  if (!job || job.Stop || wanted === 0)
    return { ...status, problems: [job ? 'its job is stopped' : 'Nomad has no such job'] };
  if (running.length >= wanted) return { ...status, problems: [] };
  const [latest] = allocations
    .filter(
      (allocation) => !running.includes(allocation) && (isLive(allocation) || allocation.ClientStatus === 'failed'),
    )
    .sort((a, b) => b.CreateIndex - a.CreateIndex);
  const why = latest
    ? `on ${latest.NodeName}, ${allocationProblem(latest)}`
    : 'Nomad has not placed any other allocation';
  return { ...status, problems: [`${running.length} of ${wanted} running; ${why}`] };
}

export async function bootstrapStatus(install: Install): Promise<BootstrapStatus[]> {
  if (!install.config.bootstrap) return [];
  const concourse = await install.concourse();
  const phases = [PHASE_1, PHASE_2].map(async (name): Promise<BootstrapStatus[]> => {
    const jobs = await concourse.jobs({ team_name: MAIN_TEAM, name });
    if (jobs.length === 0) return [{ job: name, status: 'not set', build: null, ended_at: null }];
    return jobs.map((job) => {
      const build = job.finished_build ?? job.next_build;
      return {
        job: `${name}/${job.name}`,
        status: build?.status ?? 'not run',
        build: build?.name ?? null,
        ended_at: build?.end_time && hasEnded(build) ? new Date(build.end_time * 1000).toISOString() : null,
      };
    });
  });
  return (await Promise.all(phases)).flat();
}

export const bootstrapProblems = (jobs: readonly BootstrapStatus[]): string[] =>
  jobs
    .filter(({ status }) => ['failed', 'errored', 'aborted', 'not set'].includes(status))
    .map(({ job, build, status }) => (build ? `${job} #${build} ${status}` : `the pipeline ${job} is not set`));

/** A server that is down refuses every question alike, so each kind of refusal is given once. */
function serverStatus(address: string, ...answers: readonly Answer<unknown>[]): ServerStatus {
  const messages = answers.flatMap(({ error }) => error?.message ?? []);
  return { address, errors: [...new Set(messages)] };
}

export async function readStatus(install: Install): Promise<Status> {
  const { config, nomad, vault } = install;
  const names = namesOf(config);
  const { external } = config.database;
  const [found, web, database, bootstrap, backup] = await Promise.all([
    survey(install),
    attempt(serviceStatus(install, names.web, 'web')),
    attempt<Status['database']>(
      external
        ? Promise.resolve({ external: `${external.host}:${external.port}` })
        : serviceStatus(install, names.db, 'postgres'),
    ),
    attempt(bootstrapStatus(install)),
    attempt(backupStatus(install)),
  ]);
  const { lock, unfinished } = await readOperations(install, found);
  const servers = {
    nomad: serverStatus(nomad.address, found.nodes, found.allocations, found.holds, found.authorised, web, database),
    vault: serverStatus(vault.address, found.keys),
    concourse: serverStatus(config.concourse.external_url, found.registrations, bootstrap),
  };
  const roster = rosterOf(config, found);
  const workers = roster.map((seat) => workerStatus(seat, found));
  const pools = await poolStatuses(install, found, roster);
  const about = (subject: string, problems: readonly string[] = []) =>
    problems.map((problem) => `${subject}: ${problem}`);
  return {
    servers,
    pools,
    workers,
    web: web.value ?? null,
    database: database.value ?? null,
    bootstrap: bootstrap.value ?? null,
    backup: backup.value ?? null,
    lock,
    unfinished,
    problems: [
      ...unfinished.map(
        ({ message, fix }) =>
          `${message}. ${lock ? `A command holds the lock, so the operation may still be running. If it is not: ${fix}` : fix}`,
      ),
      ...Object.entries(servers).flatMap(([server, { errors }]) => about(server, errors)),
      ...about('web', web.value?.problems),
      ...about('database', database.value && 'problems' in database.value ? database.value.problems : []),
      ...pools.flatMap(({ name, problems }) => about(`pool ${name}`, problems)),
      ...workers.flatMap(({ node, pool, problems }) => about(pool ? `${node} (${pool})` : node, problems)),
      ...about('bootstrap', bootstrapProblems(bootstrap.value ?? [])),
      ...about('backup', backup.error ? [`its state is unknown: ${backup.error.message}`] : backup.value?.problems),
    ],
  };
}
