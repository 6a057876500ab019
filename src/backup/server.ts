import {
  APPLICATION_NAME,
  type Database,
  nameOfDatabase,
  quoteName,
  quoteText,
  withDatabase,
} from '../clients/postgres/connection.js';
import { postgresVersion } from '../clients/postgres/inspect.js';
import { codeOf, DeployError } from '../support/errors.js';
import { retrying, waitFor } from '../support/wait.js';

const IN_USE = '55006';
const QUIET_SECONDS = 60;

/** The Postgres server around Concourse's database, reached through another database so that this one can be renamed. */
export class Server {
  readonly #lobby: Database;

  private constructor(
    readonly live: Database,
    lobby: Database,
    readonly version: number,
  ) {
    this.#lobby = lobby;
  }

  /** Throws unless the user may do all that a restore needs. */
  static async reach(live: Database): Promise<Server> {
    const through = (database: string) =>
      withDatabase({ ...live, database }, async (client) => {
        const { rows } = await client.query(
          `SELECT rolcreatedb OR rolsuper AS creates,
             (SELECT pg_has_role(datdba, 'USAGE') FROM pg_database WHERE datname = $1) AS owns
           FROM pg_roles WHERE rolname = current_user`,
          [live.database],
        );
        const [user, name] = [live.user, live.database].map(quoteName);
        if (rows[0].creates && rows[0].owns !== false)
          return new Server(live, { ...live, database }, await postgresVersion(client));
        throw new DeployError('database-rights', `${live.user} may not create and rename ${nameOfDatabase(live)}`, {
          hint: `A restore loads the backup into a second database, so that the current database is kept until the end. As the server's administrator, run: ALTER ROLE ${user} CREATEDB; ALTER DATABASE ${name} OWNER TO ${user};`,
        });
      });
    if (live.database === 'postgres') return through('template1');
    return through('postgres').catch((error) =>
      codeOf(error) === 'database-missing' ? through('template1') : Promise.reject(error),
    );
  }

  /** Undefined if there is no such database. */
  commentOn(name: string): Promise<string | undefined> {
    const query =
      "SELECT coalesce(shobj_description(oid, 'pg_database'), '') AS text FROM pg_database WHERE datname = $1";
    return withDatabase(this.#lobby, async (client) => (await client.query(query, [name])).rows[0]?.text);
  }

  async comment(name: string, text: string): Promise<void> {
    await withDatabase(this.#lobby, (client) =>
      client.query(`COMMENT ON DATABASE ${quoteName(name)} IS ${quoteText(text)}`),
    );
  }

  /** Empty, with the live database's encoding and locale. */
  create(name: string): Promise<unknown> {
    return withDatabase(this.#lobby, async (client) => {
      const { rows } = await client.query(
        `SELECT format('ENCODING %L LC_COLLATE %L LC_CTYPE %L', pg_encoding_to_char(encoding), datcollate, datctype) AS alike
         FROM pg_database WHERE datname = $1`,
        [this.live.database],
      );
      await client.query(`CREATE DATABASE ${quoteName(name)} TEMPLATE template0 ${rows[0]?.alike ?? ''}`);
    });
  }

  /** Ends our own sessions first, such as a pg_restore that outlived a killed run. Others are only waited for. */
  #whenUnused(names: readonly string[], statements: string): Promise<unknown> {
    return withDatabase(this.#lobby, (client) =>
      retrying({ seconds: 20, when: (error) => codeOf(error) === IN_USE }, async () => {
        await client.query(
          `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
           WHERE datname = ANY ($1) AND usename = current_user AND application_name = $2`,
          [names, APPLICATION_NAME],
        );
        await client.query(statements);
      }),
    );
  }

  drop(name: string): Promise<unknown> {
    return this.#whenUnused([name], `DROP DATABASE IF EXISTS ${quoteName(name)}`);
  }

  /** Both renames or neither, since statements sent together are one transaction. */
  async swap(incoming: string, outgoing: string): Promise<void> {
    const { database } = this.live;
    const rename = (from: string, to: string) => `ALTER DATABASE ${quoteName(from)} RENAME TO ${quoteName(to)};`;
    const moveAside = (await this.commentOn(database)) === undefined ? '' : rename(database, outgoing);
    await this.#whenUnused([database, incoming], moveAside + rename(incoming, database));
  }

  /** Web may still run although Nomad reports it as stopped: on a lost node, or outside Nomad. */
  async requireNoWeb(seconds = QUIET_SECONDS): Promise<void> {
    const query = `
      SELECT DISTINCT coalesce(host(client_addr), 'the socket') AS place FROM pg_stat_activity
      WHERE datname = $1 AND usename = current_user AND application_name <> $2`;
    await withDatabase(this.#lobby, async (client) => {
      const places = async () =>
        (await client.query(query, [this.live.database, APPLICATION_NAME])).rows.map(({ place }) => place);
      if (await waitFor(seconds, async () => (await places()).length === 0, 250)) return;
      const message = `${this.live.user} is still connected to ${nameOfDatabase(this.live)} from ${(await places()).join(', ')}`;
      throw new DeployError('database-in-use', message, {
        hint: 'Stop the web node or other program that connects from there.',
      });
    });
  }
}
