import type { Client } from '../../clients/postgres/connection.js';
import { knownSchema, type Schema, usersOfScopes } from '../schema.js';
import { heldVersions, REASONS, type Reason } from './held.js';
import { type Needed, neededForScheduling } from './scheduling.js';

export const DEFAULT_KEEP = 100;

/** Few enough that web never waits long for a row. */
const BATCH = 2000;

export interface ScopePlan {
  readonly scope: string;
  readonly resources: readonly string[];
  readonly versions: number;
  readonly remove: number;
  /** Of the versions older than the newest N. */
  readonly kept: Readonly<Partial<Record<Reason, number>>>;
  /** The `check_order` of the oldest of the newest N. */
  readonly cutoff: number;
  readonly keptIds: readonly string[];
}

export interface PrunePlan {
  readonly schema: Schema;
  readonly keep: number;
  /** Those with anything to remove, most first. */
  readonly scopes: readonly ScopePlan[];
}

interface Oversized {
  readonly scope: string;
  readonly cutoff: number;
  readonly versions: number;
  readonly older: number;
}

const nthNewest = (scope: string, offset: string, among = 'true') => `(
  SELECT check_order FROM resource_config_versions WHERE resource_config_scope_id = ${scope} AND ${among}
  ORDER BY check_order DESC OFFSET ${offset} LIMIT 1
)`;

const OVERSIZED = `
  SELECT s.id::text AS scope, n.check_order::float8 AS cutoff, c.*
  FROM resource_config_scopes s, LATERAL ${nthNewest('s.id', '$1')} n, LATERAL (
    SELECT count(*)::float8 AS versions, count(*) FILTER (WHERE check_order < n.check_order)::float8 AS older
    FROM resource_config_versions WHERE resource_config_scope_id = s.id
  ) c WHERE c.older > 0`;

async function planScope(client: Client, schema: Schema, found: Oversized, needed: readonly Needed[]) {
  const { scope, cutoff, versions, older } = found;
  const { rows } = await client.query<{ id: string; reasons: Reason[] }>(
    `SELECT h.id::text, array_agg(h.reason) AS reasons
     FROM (${heldVersions(schema)} UNION ALL SELECT * FROM unnest($3::bigint[], $4::text[])) h
     JOIN resource_config_versions v USING (id) WHERE v.check_order < $2::bigint GROUP BY h.id`,
    [scope, cutoff, needed.map(({ id }) => id), needed.map(({ reason }) => reason)],
  );
  const firsts = rows.map(({ reasons }) => REASONS.find((reason) => reasons.includes(reason)));
  const counts = REASONS.map((reason) => [reason, firsts.filter((first) => first === reason).length] as const);
  const kept = Object.fromEntries(counts.filter(([, count]) => count > 0));
  return { scope, versions, remove: older - rows.length, kept, cutoff, keptIds: rows.map(({ id }) => id) };
}

/** Compiling these many small lookups takes Postgres far longer than running them. */
const NO_JIT = 'SET LOCAL jit = off';

/** Reads one moment of the database, and changes nothing. */
export async function planPrune(client: Client, keep: number): Promise<PrunePlan> {
  const schema = await knownSchema(client);
  await client.query(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ${NO_JIT}`);
  const oversized = (await client.query<Oversized>(OVERSIZED, [keep - 1])).rows;
  const ids = oversized.map(({ scope }) => scope);
  const needed = await neededForScheduling(client, schema, new Set(ids));
  const users = await usersOfScopes(client, ids);
  const scopes: ScopePlan[] = [];
  for (const found of oversized) {
    const own = needed.filter(({ scope }) => scope === found.scope);
    scopes.push({ ...(await planScope(client, schema, found, own)), resources: users.get(found.scope) ?? [] });
  }
  await client.query('COMMIT');
  return { schema, keep, scopes: scopes.filter(({ remove }) => remove > 0).sort((a, b) => b.remove - a.remove) };
}

/** Deletes among the next versions below `$2`, checking again what refers to them. Rows that web has locked stay. */
const deleteBatch = (schema: Schema) => `
  WITH floor AS (SELECT ${nthNewest('$1', String(BATCH - 1), 'check_order < $2::bigint')} AS check_order),
  gone AS (
    DELETE FROM resource_config_versions WHERE id = ANY (ARRAY(
      SELECT id FROM resource_config_versions
      WHERE resource_config_scope_id = $1
        AND check_order < least($2, coalesce(${nthNewest('$1', '$3')}, 0))
        AND check_order >= (SELECT coalesce(check_order, 0) FROM floor)
        AND id NOT IN (SELECT id FROM (${heldVersions(schema)}) held UNION ALL SELECT unnest($4::bigint[]))
      FOR UPDATE SKIP LOCKED
    )) RETURNING 1
  )
  SELECT (SELECT count(*) FROM gone)::int AS removed, check_order::float8 AS floor FROM floor`;

/** Removes no more than `shown` did, and nothing that has come to be needed since. Returns how many it removed. */
export async function prune(client: Client, shown: PrunePlan, progress: (removed: number) => void): Promise<number> {
  // The user may have taken a long time to confirm.
  const schema = await knownSchema(client);
  await client.query(`BEGIN READ ONLY; ${NO_JIT}`);
  const needed = await neededForScheduling(client, schema, new Set(shown.scopes.map(({ scope }) => scope)));
  await client.query('COMMIT');

  let total = 0;
  for (const { scope, cutoff, keptIds } of shown.scopes) {
    const kept = [...keptIds, ...needed.filter((need) => need.scope === scope).map(({ id }) => id)];
    for (let below: number | null = cutoff; below !== null; ) {
      await client.query(`BEGIN; ${NO_JIT}`);
      const values: unknown[] = [scope, below, shown.keep - 1, kept];
      const [batch] = (await client.query<{ removed: number; floor: number | null }>(deleteBatch(schema), values)).rows;
      await client.query('COMMIT');
      total += batch?.removed ?? 0;
      below = batch?.floor ?? null;
      progress(total);
    }
  }
  return total;
}
