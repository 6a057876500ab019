import { createHash } from 'node:crypto';

export const SCHEMAS = { 7.14: 1746768931, 8.2: 1776182280 };

/** The few columns and indexes that the `db` commands rely on. test/e2e/database.test.ts has the real schemas. */
function tables(release) {
  const digest = release < 8 ? 'version_md5' : 'version_digest';
  return `
    CREATE TABLE migrations_history AS
      SELECT ${SCHEMAS[release]}::bigint AS version, now() AS tstamp, 'up' AS direction, 'passed' AS status;
    CREATE TABLE teams AS SELECT 1 AS id, 'main' AS name;
    CREATE TABLE pipelines AS SELECT 1 AS id, 1 AS team_id, 'shop' AS name, NULL::jsonb AS instance_vars;
    CREATE TABLE jobs AS SELECT id, true AS active FROM generate_series(1, 9) id;
    CREATE TABLE resource_config_scopes (id bigint PRIMARY KEY, resource_id int, resource_config_id int);
    CREATE TABLE resources (id int, name text, resource_config_scope_id bigint, pipeline_id int DEFAULT 1, active bool DEFAULT true);
    CREATE TABLE resource_types (name text, resource_config_id int, pipeline_id int, active bool);
    CREATE TABLE resource_config_versions (
      id bigserial PRIMARY KEY, resource_config_scope_id bigint, check_order int, version jsonb, version_md5 text
      ${release < 8 ? '' : ', version_sha256 text, UNIQUE (resource_config_scope_id, version_sha256)'}
    );
    CREATE INDEX ON resource_config_versions (resource_config_scope_id, version_md5);
    CREATE INDEX ON resource_config_versions (resource_config_scope_id, check_order DESC);
    CREATE INDEX ON resource_config_versions USING gin (version jsonb_path_ops);
    CREATE TABLE resource_pins (resource_id int, version jsonb);
    CREATE TABLE resource_disabled_versions (resource_id int, ${digest} text);
    CREATE TABLE next_build_inputs (resource_id int, ${digest} text);
    CREATE TABLE job_inputs (job_id int, name text, resource_id int, passed_job_id int, version text);
    CREATE TABLE builds (
      id serial, job_id int, pipeline_id int DEFAULT 1, completed bool, rerun_of int ${release < 8 ? '' : ', rerun_of_old int'}
    );
    CREATE TABLE build_resource_config_version_inputs (resource_id int, ${digest} text, build_id int);
    CREATE TABLE build_resource_config_version_outputs (LIKE build_resource_config_version_inputs);
    CREATE TABLE successful_build_outputs (build_id int, job_id int, outputs jsonb, rerun_of int);`;
}

/**
 * Writes a Concourse's past into an empty database. A version is its number, and a resource's scope has its ID unless
 * it shares another's. On 8.x, odd versions date from before the upgrade, so other tables name them by MD5.
 */
export async function history({ sql }, release) {
  await sql(tables(release));
  const digestOf = (number) =>
    createHash(release < 8 || number % 2 ? 'md5' : 'sha256')
      .update(String(number))
      .digest('hex');
  const insert = (table, ...values) =>
    sql(`INSERT INTO ${table} VALUES (${values.map((_, index) => `$${index + 1}`)}) RETURNING *`, values);
  const digests =
    release < 8 ? 'md5(n::text)' : "CASE n % 2 WHEN 1 THEN md5(n::text) END, encode(sha256(n::text::bytea), 'hex')";
  return {
    async resource(id, count) {
      await insert('resources', id, `repo${id}`, id);
      await insert('resource_config_scopes', id);
      await sql(`INSERT INTO resource_config_versions
        SELECT nextval('resource_config_versions_id_seq'), ${id}, n, jsonb_build_object('ref', n::text, 'branch', 'main'), ${digests}
        FROM generate_series(${count}, 1, -1) n`);
    },
    share: (id, scope) => insert('resources', id, `repo${id}`, scope),
    pin: (resource, number) => insert('resource_pins', resource, { ref: String(number) }),
    disable: (resource, number) => insert('resource_disabled_versions', resource, digestOf(number)),
    next: (resource, number) => insert('next_build_inputs', resource, digestOf(number)),
    async get(job, resource, { passed = [null], version = undefined } = {}) {
      for (const upstream of passed)
        await insert('job_inputs', job, `repo${resource}`, resource, upstream, JSON.stringify(version));
    },
    /** `inputs` and `outputs` have a version for each resource. */
    async build(job, inputs, { status = 'succeeded', outputs = {}, rerunOf = null } = {}) {
      const [{ id }] = await insert('builds (job_id, completed, rerun_of)', job, status !== 'running', rerunOf);
      for (const [kind, used] of Object.entries({ inputs, outputs })) {
        for (const [resource, number] of Object.entries(used))
          await insert(`build_resource_config_version_${kind}`, resource, digestOf(number), id);
      }
      const all = Object.entries({ ...inputs, ...outputs }).map(([resource, number]) => [resource, [digestOf(number)]]);
      if (status === 'succeeded') await insert('successful_build_outputs', id, job, Object.fromEntries(all), rerunOf);
      return id;
    },
    left: async (scope) =>
      (
        await sql(
          `SELECT check_order FROM resource_config_versions WHERE resource_config_scope_id = ${scope} ORDER BY 1`,
        )
      ).map((row) => row.check_order),
  };
}
