/** Those of Concourse's tables that a backup looks at. */
export const TABLES = `
  CREATE TABLE migrations_history AS SELECT 1776182280 AS version, now() AS tstamp, 'up' AS direction, 'passed' AS status;
  CREATE TABLE jobs (id int, config text, nonce text);
  CREATE TABLE resources (LIKE jobs);
  CREATE TABLE resource_types (LIKE jobs);
  CREATE TABLE pipelines (id int, var_sources text, nonce text);
  CREATE UNLOGGED TABLE build_events (build_id int, event_id int, type text, payload text)`;

/** Build logs, which are most of a large database. These compress to about an eighth. */
const MORE_LOGS = `
  INSERT INTO build_events SELECT n / 500, n % 500, 'log', format(
    '{"time":%s,"origin":{"id":"%s","source":"stdout"},"payload":"ok  example.com/shop/internal/%s  %ss  coverage: %s%% of statements\\n%s"}',
    1700000000 + n, n / 500, left(digest, 6), n % 97, n % 89, repeat('Pulling layer ' || digest || ': download complete\\n', 2))
  FROM generate_series(1, 50000) AS n, md5(n || random()::text) AS digest`;

/** `sql` runs a statement, and `size` gives the database's bytes. */
export async function growTo(bytes, sql, size) {
  while ((await size()) < bytes) await sql(MORE_LOGS);
  // Or the first reader would pay for writing the rows' hint bits.
  await sql('VACUUM');
}
