import { describeHolder } from '../../operation/lease.js';
import type { PoolStatus } from '../../status/pools.js';
import { type BootstrapStatus, readStatus, type Status, type WorkerStatus } from '../../status/status.js';
import { counted } from '../../support/counted.js';
import { columns, paragraphs, printable } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';

export const workerTable = (workers: readonly WorkerStatus[]): string[] =>
  columns([
    ['NODE', 'POOL', 'ALLOCATION', 'KEY', 'STATE', 'CONTAINERS', 'VOLUMES', 'WORKER'],
    ...workers.map(({ node, pool, allocation, key, state, hold, containers, max_containers, volumes, name }) => [
      node,
      pool,
      allocation,
      key,
      hold ? `${state === 'absent' ? hold : state} (held)` : state,
      containers === null || max_containers === null ? containers : `${containers}/${max_containers}`,
      volumes,
      name,
    ]),
  ]);

const countOf = ({ kind, count, min, max }: PoolStatus) =>
  ({ 'every-node': 'every node', fixed: count, range: `${count ?? '-'} (${min} to ${max})` })[kind];

const poolTable = (pools: readonly PoolStatus[]): string[] =>
  columns([
    ['POOL', 'COUNT', 'WORKERS', 'TASKS', 'CONTAINERS', 'WAITING STEPS'],
    ...pools.map((pool) => [
      pool.name,
      countOf(pool),
      pool.workers,
      pool.tasks === null ? null : `${pool.tasks}/${pool.max_tasks}`,
      pool.containers,
      pool.waiting_steps,
    ]),
  ]);

export const problemLines = (problems: readonly string[]): string[] =>
  problems.length > 0
    ? [`${counted(problems.length, 'problem')}:`, ...problems.map((problem) => `  ${printable(problem)}`)]
    : [];

function serviceLine(service: Status['database']): string {
  if (!service) return 'unknown';
  if ('external' in service) return `external, at ${service.external}`;
  const { nodes, wanted } = service;
  return `${nodes.length} of ${wanted} running${nodes.length > 0 ? `, on ${nodes.join(', ')}` : ''}`;
}

function bootstrapLine(jobs: readonly BootstrapStatus[] | null): string {
  if (!jobs) return 'unknown';
  if (jobs.length === 0) return 'not configured';
  const [last] = jobs
    .filter(({ ended_at }) => ended_at)
    .sort((a, b) => String(b.ended_at).localeCompare(String(a.ended_at)));
  if (!last) return 'no build has ended yet';
  const passed = jobs.filter(({ status }) => status === 'succeeded').length;
  return `${passed} of ${jobs.length} jobs succeeded; last, ${last.job} #${last.build} ${last.status} at ${last.ended_at}`;
}

export default defineCommand({
  flags: (parser) =>
    parser.options({ ...configFlag, ...jsonFlag }).example('$0 status', 'Exits 1 if it names a problem'),

  async run({ config }, context) {
    const status = await readStatus(installToSurvey(config, context));
    const { backup, lock } = status;
    const servers = Object.entries(status.servers).map(([name, { address, errors }]) => [
      name,
      `${address}${errors.length > 0 ? '  (see below)' : ''}`,
    ]);
    const services = [
      ['web', serviceLine(status.web)],
      ['database', serviceLine(status.database)],
      ['bootstrap', bootstrapLine(status.bootstrap)],
      ...(backup
        ? [['backup', backup.succeeded_at ? `last succeeded at ${backup.succeeded_at}` : 'none has succeeded yet']]
        : []),
      ...(lock ? [['lock', `held by ${describeHolder(lock)}, last renewed at ${lock.renewed}`]] : []),
    ];
    const verdict = status.problems.length > 0 ? problemLines(status.problems) : ['No problems.'];
    return {
      text: paragraphs(
        workerTable(status.workers),
        poolTable(status.pools),
        columns([...services, ...servers]),
        verdict,
      ),
      json: status,
      exitCode: status.problems.length > 0 ? 1 : 0,
    };
  },
});
