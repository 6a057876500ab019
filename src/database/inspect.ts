import { createDecipheriv } from 'node:crypto';
import { DeployError } from '../support/errors.js';
import type { Client } from './connection.js';

const TAG_BYTES = 16;

/** Those of Concourse's encrypted columns that are quick to sample. */
const ENCRYPTED = { jobs: 'config', resources: 'config', resource_types: 'config', pipelines: 'var_sources' };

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

export function decrypts(key: string, { text, nonce }: { text: string; nonce: string }): boolean {
  const [secret, sealed] = [Buffer.from(key), Buffer.from(text, 'hex')];
  try {
    const cipher = `aes-${secret.length * 8}-gcm` as 'aes-256-gcm';
    const decipher = createDecipheriv(cipher, secret, Buffer.from(nonce, 'hex'), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES)).update(sealed.subarray(0, -TAG_BYTES));
    decipher.final();
    return true;
  } catch {
    return false;
  }
}

/** Tries the oldest and the newest encrypted row of each table. True also if nothing is encrypted. */
export async function keyOpensData(client: Client, key: string): Promise<boolean> {
  const samples = Object.entries(ENCRYPTED).flatMap(([table, column]) =>
    ['ASC', 'DESC'].map(
      (order) =>
        `(SELECT ${column} AS text, nonce FROM ${table} WHERE nonce IS NOT NULL AND ${column} IS NOT NULL ORDER BY id ${order} LIMIT 1)`,
    ),
  );
  return (await client.query(samples.join(' UNION ALL '))).rows.every((row) => decrypts(key, row));
}
