import type { Client } from '../../clients/postgres/connection.js';
import { knownSchema, PIPELINE_NAME, usersOfScopes } from '../schema.js';

export interface Table {
  readonly name: string;
  readonly bytes: number;
  /** Postgres's estimates. */
  readonly rows: number;
  readonly dead_rows: number;
}

export interface PipelineCount {
  readonly pipeline: string;
  readonly count: number;
}

export interface Measures {
  readonly schema: number;
  readonly bytes: number;
  readonly tables: readonly Table[];
  readonly build_inputs: readonly PipelineCount[];
  readonly builds: readonly PipelineCount[];
  readonly versions: readonly { readonly scope: string; readonly resources: string[]; readonly count: number }[];
  readonly logs: readonly { readonly pipeline: string; readonly bytes: number }[];
}

/** Each pipeline and each team has a table of its own for logs; here they count as one. */
const TABLES = `
  SELECT regexp_replace(relname, '^((pipeline|team)_build_events)_\\d+$', '\\1_*') AS name,
    coalesce(sum(pg_total_relation_size(relid)), 0)::float8 AS bytes,
    sum(n_live_tup)::float8 AS rows, sum(n_dead_tup)::float8 AS dead_rows
  FROM pg_stat_user_tables WHERE schemaname = current_schema() GROUP BY 1 ORDER BY 2 DESC, 1`;

const perPipeline = (counted: string) => `
  SELECT ${PIPELINE_NAME} AS pipeline, c.count::float8
  FROM (SELECT b.pipeline_id, count(*) FROM ${counted} WHERE b.job_id IS NOT NULL GROUP BY 1) c
  JOIN pipelines p ON p.id = c.pipeline_id JOIN teams t ON t.id = p.team_id ORDER BY 2 DESC, 1`;

const VERSIONS = `
  SELECT resource_config_scope_id::text AS scope, count(*)::float8 FROM resource_config_versions
  GROUP BY resource_config_scope_id ORDER BY 2 DESC, resource_config_scope_id`;

const LOGS = `
  SELECT * FROM (
    SELECT ${PIPELINE_NAME} AS pipeline, pg_total_relation_size(to_regclass('pipeline_build_events_' || p.id))::float8 AS bytes
    FROM pipelines p JOIN teams t ON t.id = p.team_id
  ) sizes WHERE bytes IS NOT NULL ORDER BY 2 DESC, 1`;

/** Every list is complete, with its largest item first. */
export async function measure(client: Client): Promise<Measures> {
  const { number: schema } = await knownSchema(client);
  const rowsOf = async (sql: string) => (await client.query(sql)).rows;
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  const [{ bytes }] = await rowsOf('SELECT pg_database_size(current_database())::float8 AS bytes');
  const scopes = await rowsOf(VERSIONS);
  const ids = scopes.map(({ scope }) => scope);
  const users = await usersOfScopes(client, ids);
  const measures = {
    schema,
    bytes,
    tables: await rowsOf(TABLES),
    build_inputs: await rowsOf(
      perPipeline('build_resource_config_version_inputs i JOIN builds b ON b.id = i.build_id'),
    ),
    builds: await rowsOf(perPipeline('builds b')),
    versions: scopes.map(({ scope, count }) => ({ scope, resources: users.get(scope) ?? [], count })),
    logs: await rowsOf(LOGS),
  };
  await client.query('COMMIT');
  return measures;
}
