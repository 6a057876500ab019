import { quoteName } from '../../clients/postgres/connection.js';
import type { Measures } from './measure.js';

export interface Finding {
  readonly code: 'dead-rows' | 'many-versions' | 'many-inputs' | 'many-builds' | 'large-logs';
  readonly subject: string;
  readonly message: string;
  readonly remedy: string;
}

/** Autovacuum's own threshold is a fifth of a table, so twice that means that it is not keeping up. */
const DEAD_SHARE = 0.4;
const LIMITS = { deadRows: 10_000, versions: 10_000, inputs: 100_000, builds: 10_000, logBytes: 1e9 };

export const amount = (count: number): string => count.toLocaleString('en-US');

export function size(bytes: number): string {
  const power = Math.min(4, Math.max(1, Math.floor(Math.log10(bytes || 1) / 3)));
  return `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}

export const scopeName = ({ scope, resources }: { scope: string; resources: readonly string[] }): string =>
  `${resources[0] ?? `scope ${scope}`}${resources.length > 1 ? ` (shared with ${resources.length - 1} more)` : ''}`;

const FEWER_BUILDS =
  'Concourse keeps builds for as long as their pipeline exists. Trigger its jobs less often, or delete its history with ' +
  '`fly destroy-pipeline` and set the pipeline again. That also deletes its pins.';

export const findingsOf = ({ tables, versions, build_inputs, builds, logs }: Measures): Finding[] => [
  ...tables
    .filter(({ rows, dead_rows }) => dead_rows >= LIMITS.deadRows && dead_rows >= rows * DEAD_SHARE)
    .map(({ name, rows, dead_rows }) => ({
      code: 'dead-rows' as const,
      subject: name,
      message: `has ${amount(dead_rows)} dead rows and ${amount(rows)} live rows`,
      remedy:
        `Run \`VACUUM (ANALYZE)${name.endsWith('*') ? '' : ` ${quoteName(name)}`}\`, which is safe while web runs. ` +
        'If the dead rows remain, look in pg_stat_activity for an old transaction.',
    })),
  ...versions
    .filter(({ count }) => count >= LIMITS.versions)
    .map((scope) => ({
      code: 'many-versions' as const,
      subject: scopeName(scope),
      message: `has ${amount(scope.count)} versions`,
      remedy:
        'Run `deploy-ci db prune-versions`. A longer `check_every` or a narrower source makes new versions accumulate more slowly.',
    })),
  ...build_inputs
    .filter(({ count }) => count >= LIMITS.inputs)
    .map(({ pipeline, count }) => ({
      code: 'many-inputs' as const,
      subject: pipeline,
      message: `has ${amount(count)} build inputs`,
      remedy: `Remove \`get\` steps that its jobs do not use. ${FEWER_BUILDS}`,
    })),
  ...builds
    .filter(({ count }) => count >= LIMITS.builds)
    .map(({ pipeline, count }) => ({
      code: 'many-builds' as const,
      subject: pipeline,
      message: `has ${amount(count)} builds`,
      remedy: FEWER_BUILDS,
    })),
  ...logs
    .filter(({ bytes }) => bytes >= LIMITS.logBytes)
    .map(({ pipeline, bytes }) => ({
      code: 'large-logs' as const,
      subject: pipeline,
      message: `has ${size(bytes)} of build logs`,
      remedy:
        'Set `build_log_retention` on its jobs, or CONCOURSE_MAX_BUILD_LOGS_TO_RETAIN in `web.env` for all pipelines.',
    })),
];
