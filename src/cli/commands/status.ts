import { describeHolder } from '../../operation/lease.js';
import type { PoolStatus } from '../../status/pools.js';
import type { BackupStatus } from '../../status/scheduled-backup.js';
import {
  type BootstrapStatus,
  bootstrapProblems,
  readStatus,
  type Status,
  type WorkerStatus,
} from '../../status/status.js';
import { counted } from '../../support/counted.js';
import { timeAgo } from '../../support/time-ago.js';
import { paint, type Style } from '../colour.js';
import { type Cell, columns, paragraphs, printable, table } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';

const GOOD_STATES = ['running', 'authorised'];
const BAD_STATES = ['failed', 'lost', 'stalled', 'revoked', 'deleted', 'malformed', 'missing'];

/** For the state of an allocation, a key or a worker. A state that is temporary, intended or unknown is yellow. */
function styleOf(state: string): Style | undefined {
  if (state === 'external') return undefined;
  return GOOD_STATES.includes(state) ? 'green' : BAD_STATES.includes(state) ? 'red' : 'yellow';
}

const stateCell = (value: string): Cell => ({ value, style: styleOf(value) });

const UNKNOWN = stateCell('unknown');

export const workerTable = (workers: readonly WorkerStatus[], color: boolean): string[] =>
  table(
    ['NODE', 'POOL', 'ALLOCATION', 'KEY', 'STATE', 'CONTAINERS', 'VOLUMES', 'WORKER'],
    workers.map(({ node, pool, allocation, key, state, hold, containers, max_containers, volumes, name }) => [
      node,
      pool,
      stateCell(allocation),
      stateCell(key),
      stateCell(hold ? `${state === 'absent' ? hold : state} (held)` : state),
      containers === null || max_containers === null ? containers : `${containers}/${max_containers}`,
      volumes,
      name,
    ]),
    color,
  );

const countOf = ({ kind, count, min, max }: PoolStatus) =>
  ({ 'every-node': 'every node', fixed: count, range: `${count ?? '-'} (${min} to ${max})` })[kind];

const poolTable = (pools: readonly PoolStatus[], color: boolean): string[] =>
  table(
    ['POOL', 'COUNT', 'WORKERS', 'TASKS', 'CONTAINERS', 'WAITING STEPS'],
    pools.map((pool) => [
      pool.name,
      countOf(pool),
      pool.workers,
      pool.tasks === null ? null : `${pool.tasks}/${pool.max_tasks}`,
      pool.containers,
      pool.waiting_steps,
    ]),
    color,
  );

export const problemLines = (problems: readonly string[], color: boolean): string[] =>
  problems.length > 0
    ? [
        paint(color, 'red', `${counted(problems.length, 'problem')}:`),
        ...problems.map((problem) => `  ${printable(problem)}`),
      ]
    : [];

function serviceCell(service: Status['database']): Cell {
  if (!service) return UNKNOWN;
  if ('external' in service) return `external, at ${service.external}`;
  const { nodes, wanted, problems } = service;
  return {
    value: `${nodes.length} of ${wanted} running${nodes.length > 0 ? `, on ${nodes.join(', ')}` : ''}`,
    style: problems.length > 0 ? 'red' : 'green',
  };
}

function bootstrapCell(jobs: readonly BootstrapStatus[] | null): Cell {
  if (!jobs) return UNKNOWN;
  if (jobs.length === 0) return 'not configured';
  const [last] = jobs
    .filter(({ ended_at }) => ended_at)
    .sort((a, b) => String(b.ended_at).localeCompare(String(a.ended_at)));
  if (!last?.ended_at) return { value: 'no build has finished yet', style: 'yellow' };
  const passed = jobs.filter(({ status }) => status === 'succeeded').length;
  return {
    value: `${passed} of ${jobs.length} jobs succeeded; the last build, ${last.job} #${last.build}, ${last.status} ${timeAgo(last.ended_at)}`,
    style: bootstrapProblems(jobs).length > 0 ? 'red' : passed === jobs.length ? 'green' : 'yellow',
  };
}

const backupCell = ({ succeeded_at, problems }: BackupStatus): Cell => ({
  value: succeeded_at ? `last succeeded ${timeAgo(succeeded_at)}` : 'none has succeeded yet',
  style: problems.length > 0 ? 'red' : succeeded_at ? 'green' : 'yellow',
});

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...jsonFlag })
      .example('$0 status', 'Show the state of the install. Exits 1 if there is a problem')
      .example('$0 status --json', 'Print the same state for a script, with exact times'),

  async run({ config }, context) {
    const status = await readStatus(installToSurvey(config, context));
    const { backup, lock, problems } = status;
    const { color } = context;
    const servers = Object.entries(status.servers).map(([name, { address, errors }]): Cell[] => [
      name,
      errors.length > 0 ? { value: `${address}  (see below)`, style: 'red' } : address,
    ]);
    const services = [
      ['web', serviceCell(status.web)],
      ['database', serviceCell(status.database)],
      ['bootstrap', bootstrapCell(status.bootstrap)],
      ...(backup ? [['backup', backupCell(backup)]] : []),
      ...(lock ? [['lock', `held by ${describeHolder(lock)}, last renewed ${timeAgo(lock.renewed)}`]] : []),
    ];
    return {
      text: paragraphs(
        workerTable(status.workers, color),
        poolTable(status.pools, color),
        columns([...services, ...servers], '', color),
        problems.length > 0 ? problemLines(problems, color) : [paint(color, 'green', 'No problems.')],
      ),
      json: status,
      exitCode: problems.length > 0 ? 1 : 0,
    };
  },
});
