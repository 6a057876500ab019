import { DeployError } from '../../support/errors.js';
import type { Client } from './connection.js';

/** The major version. */
export async function postgresVersion(client: Client): Promise<number> {
  const { rows } = await client.query("SELECT current_setting('server_version_num')::int / 10000 AS major");
  return rows[0].major;
}

/** The newest migration that has been applied and not undone. */
export async function schemaNumber(client: Client): Promise<number> {
  const { rows: found } = await client.query("SELECT to_regclass('migrations_history') AS name");
  const latest = `
    SELECT max(version) AS version FROM (
      SELECT DISTINCT ON (version) version, direction FROM migrations_history
      WHERE status <> 'failed' ORDER BY version, tstamp DESC
    ) AS last WHERE direction = 'up'`;
  const version = found[0].name && (await client.query(latest)).rows[0].version;
  if (version) return Number(version);
  throw new DeployError('not-concourse', `the database ${client.database} has no Concourse schema`, {
    hint: 'Web creates the schema when it first starts.',
  });
}

/** When web first created this database's tables. A dump and its restore keep that time. */
export async function firstMigratedAt(client: Client): Promise<Date> {
  return (await client.query('SELECT min(tstamp) AS first FROM migrations_history')).rows[0].first;
}

/** Web holds this advisory lock while it migrates or re-encrypts. */
const MIGRATION_LOCK = 5;

export async function isMigrating(client: Client): Promise<boolean> {
  const { rows } = await client.query(
    `SELECT FROM pg_locks JOIN pg_database ON pg_database.oid = database
     WHERE locktype = 'advisory' AND granted AND datname = current_database() AND (classid, objid, objsubid) = (0, $1, 1)`,
    [MIGRATION_LOCK],
  );
  return rows.length > 0;
}
