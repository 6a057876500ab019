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
  throw new DeployError('not-concourse', `the database ${client.database} holds no Concourse schema`, {
    hint: 'Web makes it when it first starts.',
  });
}
