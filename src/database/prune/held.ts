import type { Dialect } from '../schema.js';

/** Why a version older than the newest N stays. One that has several reasons counts under the first. */
export const REASONS = ['pinned', 'disabled', 'fixed', 'next_input', 'running', 'passed', 'every'] as const;

export type Reason = (typeof REASONS)[number];

/**
 * SQL for the versions of the scope `$1` that something names right now, as `(id, reason)`. It goes from each resource
 * to its scope: a shared scope names no resource of its own.
 */
export function heldVersions({ digest, digestsOfV, rerunOfB }: Dialect): string {
  const resources = `(
    SELECT id FROM resources WHERE resource_config_scope_id = $1
    UNION SELECT resource_id FROM resource_config_scopes WHERE id = $1
  )`;
  // OFFSET 0 keeps each a lookup by index, whatever the statistics say of a table that is shrinking fast.
  const named = (reason: Reason, source: string, match: string) => `
    SELECT found.id, '${reason}' AS reason FROM (${source}) x, LATERAL (
      SELECT v.id FROM resource_config_versions v WHERE v.resource_config_scope_id = $1 AND ${match} OFFSET 0
    ) found WHERE x.resource_id IN ${resources}`;
  const byDigest = (reason: Reason, source: string) => named(reason, source, `x.${digest} IN ${digestsOfV}`);
  // Concourse matches a pin that gives only some of a version's fields.
  const byFields = (reason: Reason, source: string) => named(reason, source, 'v.version @> x.version');
  const ofRunning = (table: string, build: string) =>
    byDigest(
      'running',
      `SELECT u.* FROM builds b JOIN build_resource_config_version_${table} u ON u.build_id = ${build} WHERE NOT b.completed`,
    );
  // What a paused job will choose, though the scheduler has not written it down.
  const newestEnabled = `
    SELECT found.id, 'next_input' FROM ${resources} r, LATERAL (
      SELECT v.id FROM resource_config_versions v WHERE v.resource_config_scope_id = $1 AND NOT EXISTS (
        SELECT FROM resource_disabled_versions d WHERE d.resource_id = r.id AND d.${digest} IN ${digestsOfV}
      ) ORDER BY v.check_order DESC LIMIT 1
    ) found WHERE r.id IS NOT NULL`;
  return [
    byFields('pinned', 'SELECT resource_id, version FROM resource_pins'),
    byDigest('disabled', 'SELECT * FROM resource_disabled_versions'),
    byFields('fixed', `SELECT resource_id, version::jsonb FROM job_inputs WHERE version LIKE '{%'`),
    byDigest('next_input', 'SELECT * FROM next_build_inputs'),
    newestEnabled,
    ofRunning('inputs', 'b.id'),
    ofRunning('outputs', 'b.id'),
    // A rerun takes its inputs only when it starts.
    ofRunning('inputs', rerunOfB),
  ].join(' UNION ALL ');
}
