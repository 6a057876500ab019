import type { Client } from '../clients/postgres/connection.js';
import { schemaNumber } from '../clients/postgres/inspect.js';
import { DeployError } from '../support/errors.js';

/** How one family of Concourse's schemas names what the `db` commands read. */
export interface Dialect {
  /** The column by which other tables refer to a version. */
  readonly digest: string;
  /** All that such a column may contain for the version `v`: since 8.0, old rows keep their MD5. */
  readonly digestsOfV: string;
  /** The build that the build `b` runs again. */
  readonly rerunOfB: string;
}

export interface Schema extends Dialect {
  readonly number: number;
}

const V7: Dialect = { digest: 'version_md5', digestsOfV: '(v.version_md5)', rerunOfB: 'b.rerun_of' };
const V8: Dialect = {
  digest: 'version_digest',
  digestsOfV: '(v.version_md5, v.version_sha256)',
  rerunOfB: 'coalesce(b.rerun_of, b.rerun_of_old)',
};

/** The first and the last migration of each family whose changes we have read. */
const KNOWN = [
  { first: 1746768931, last: 1746768931, dialect: V7 },
  { first: 1765921815, last: 1783024587, dialect: V8 },
];

/** A later schema could refer to versions in a way that we would not see. */
export async function knownSchema(client: Client): Promise<Schema> {
  const number = await schemaNumber(client);
  const known = KNOWN.find(({ first, last }) => first <= number && number <= last);
  if (known) return { number, ...known.dialect };
  throw new DeployError(
    'schema-unknown',
    `the database ${client.database} has schema ${number}, which this deploy-ci does not know`,
    {
      hint: 'This deploy-ci knows the schemas of Concourse 7.14 and of 8.0 to 8.3.',
    },
  );
}

/** SQL for `team/pipeline` of the pipeline `p` and its team `t`, with an instance's vars. */
export const PIPELINE_NAME = `t.name || '/' || p.name || coalesce('/' || p.instance_vars::text, '')`;

/** The resources and resource types that share each of these scopes, as `team/pipeline/name`. */
export async function usersOfScopes(client: Client, scopes: readonly string[]): Promise<Map<string, string[]>> {
  const { rows } = await client.query<{ scope: string; names: string[] }>(
    `SELECT r.scope::text, array_agg(${PIPELINE_NAME} || '/' || r.name ORDER BY t.name, p.name, r.name) AS names
     FROM (
       SELECT resource_config_scope_id AS scope, pipeline_id, name FROM resources WHERE active
       UNION ALL
       SELECT s.id, pipeline_id, name FROM resource_types y
       JOIN resource_config_scopes s ON s.resource_config_id = y.resource_config_id AND s.resource_id IS NULL
       WHERE active
     ) r
     JOIN pipelines p ON p.id = r.pipeline_id JOIN teams t ON t.id = p.team_id
     WHERE r.scope = ANY($1::bigint[]) GROUP BY r.scope`,
    [scopes],
  );
  return new Map(rows.map(({ scope, names }) => [scope, names]));
}
