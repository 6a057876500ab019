import { type Database, nameOfDatabase, withDatabase } from '../clients/postgres/connection.js';
import { connectionsPerWeb } from '../config/database-settings.js';
import type { Config } from '../config/resolve.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';

/** The least of the server's, the user's and the database's limits. */
const CONNECTION_LIMIT = `
  SELECT least(
    current_setting('max_connections')::int
      - current_setting('superuser_reserved_connections')::int
      - coalesce(current_setting('reserved_connections', true)::int, 0),
    (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = current_user),
    (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database())
  ) AS allowed`;

export async function connectionWarnings(config: Config, target: Database): Promise<string[]> {
  const { rows } = await withDatabase(target, (client) => client.query<{ allowed: number }>(CONNECTION_LIMIT));
  const [allowed, each, { count }] = [rows[0]?.allowed ?? 0, connectionsPerWeb(config), config.web];
  if (allowed >= each * count) return [];
  return [
    `The database ${nameOfDatabase(target)} allows ${target.user} ${allowed} connections, but web may open ${each * count} (${each} for each web node). Builds would fail under load. Raise the limit, or lower CONCOURSE_BACKEND_MAX_CONNS in web.env.`,
  ];
}

/** Only warns, since web may well reach a server that this machine cannot. */
export async function checkExternalDatabase(install: Install): Promise<string[]> {
  try {
    return await connectionWarnings(install.config, await databaseOf(install));
  } catch (error) {
    if (!(error instanceof DeployError)) throw error;
    return [`The database's connection limit was not checked: ${error.message}.`];
  }
}
