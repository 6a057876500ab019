import { createDecipheriv } from 'node:crypto';
import type { Client } from './connection.js';

const TAG_BYTES = 16;
const ROWS_AT_ONCE = 200;

/** All that Concourse encrypts, by table. */
export const ENCRYPTED = {
  teams: 'legacy_auth',
  resources: 'config',
  jobs: 'config',
  resource_types: 'config',
  prototypes: 'config',
  builds: 'private_plan',
  cert_cache: 'cert',
  pipelines: 'var_sources',
};

/** The tables that are quick to sample. */
const SAMPLED = ['jobs', 'resources', 'resource_types', 'pipelines'] as const;

/** Tries every encrypted row. Returns the number of rows that `key` cannot decrypt, for each table that has any. */
export async function rowsClosedTo(client: Client, key: string): Promise<string[]> {
  const found: string[] = [];
  await client.query('BEGIN READ ONLY');
  for (const [table, column] of Object.entries(ENCRYPTED)) {
    await client.query(
      `DECLARE sealed CURSOR FOR SELECT ${column} AS text, nonce FROM ${table} WHERE nonce IS NOT NULL`,
    );
    let closed = 0;
    for (let more = true; more; ) {
      const { rows } = await client.query(`FETCH ${ROWS_AT_ONCE} FROM sealed`);
      // Concourse's own rotation also fails on a nonce without a text.
      closed += rows.filter((row) => row.text === null || !decrypts(key, row)).length;
      more = rows.length === ROWS_AT_ONCE;
    }
    await client.query('CLOSE sealed');
    if (closed > 0) found.push(`${closed} in ${table}`);
  }
  await client.query('COMMIT');
  return found;
}

function decrypts(key: string, { text, nonce }: { text: string; nonce: string }): boolean {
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
export async function keyOpensData(client: Client, key: string, which: 'every' | 'some' = 'every'): Promise<boolean> {
  const samples = SAMPLED.flatMap((table) =>
    ['ASC', 'DESC'].map(
      (order) =>
        `(SELECT ${ENCRYPTED[table]} AS text, nonce FROM ${table} WHERE nonce IS NOT NULL AND ${ENCRYPTED[table]} IS NOT NULL ORDER BY id ${order} LIMIT 1)`,
    ),
  );
  const { rows } = await client.query(samples.join(' UNION ALL '));
  return rows.length === 0 || rows[which]((row) => decrypts(key, row));
}
