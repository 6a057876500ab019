import { createCipheriv, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { loadConfig } from '../../src/config/load.js';
import { openInstall } from '../../src/install/open.js';
import { deployCi, scratch } from './cli.js';
import { freePort, startOpenBao } from './openbao.js';
import { startPostgres } from './postgres.js';

export const KEY = 'the-encryption-key-of-32-letters';
export const SCHEMA = 1776182280;

/** Those of Concourse's tables that a backup and a restore look at. */
export const TABLES = `
  CREATE EXTENSION pgcrypto;
  CREATE TABLE migrations_history (version bigint, tstamp timestamptz, direction text, status text);
  INSERT INTO migrations_history VALUES (${SCHEMA}, now(), 'up', 'passed');
  CREATE TABLE pipelines (id serial PRIMARY KEY, var_sources text, nonce text);
  CREATE TABLE jobs (id serial PRIMARY KEY, config text, nonce text);
  CREATE TABLE resources (LIKE jobs);
  CREATE TABLE resource_types (LIKE jobs);
  CREATE TABLE workers AS SELECT 'gone' AS name;
  CREATE TABLE builds (id serial PRIMARY KEY, status text, aborted bool DEFAULT false, log text);
  INSERT INTO builds (status, log) VALUES ('succeeded', 'first log'), ('started', 'second log')`;

/** As Concourse stores a config: the ciphertext and its nonce. */
export function sealed(key) {
  const nonce = randomBytes(12);
  const cipher = createCipheriv(`aes-${key.length * 8}-gcm`, key, nonce);
  const text = Buffer.concat([cipher.update('{"name":"run"}'), cipher.final(), cipher.getAuthTag()]);
  return [text.toString('hex'), nonce.toString('hex')];
}

/** Starts Postgres and OpenBao for a test file. What it gives makes an install with an external database on them. */
export function useInstalls() {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let vault: Awaited<ReturnType<typeof startOpenBao>>;
  let count = 0;
  beforeAll(async () => {
    [vault, postgres] = await Promise.all([startOpenBao(), startPostgres()]);
  });
  afterAll(() => Promise.all([vault.stop(), postgres.stop()]));

  return async function newInstall(settings = {}) {
    const prefix = `install${++count}`;
    const database = await postgres.createDatabase(`ci ${count} "db" x='y'`);
    await database.sql(TABLES);
    await database.sql('INSERT INTO jobs (config, nonce) VALUES ($1, $2)', sealed(KEY));
    const config = {
      image: 'deploy-ci:test',
      concourse: { external_url: 'http://ci.invalid' },
      vault: { address: vault.address, mount: 'secret', prefix },
      database: { external: { host: postgres.host, port: postgres.port, sslmode: 'disable' } },
      ...settings,
    };
    const directory = scratch({ 'deploy-ci.yml': JSON.stringify(config) });
    const env = { ...vault.env, NOMAD_ADDR: `http://127.0.0.1:${await freePort()}`, PATH: process.env.PATH };
    const putSecret = (path, data) => vault.api('POST', `secret/data/${prefix}/${path}`, { data });
    const { user, password } = database.target;
    await putSecret('db', { user, password, database: database.target.database });
    await putSecret('web', { encryption_key: KEY, local_user_pass: 'first-password' });
    await putSecret('pipelines/apps/shop/token', { value: 'sesame' });
    await putSecret('worker-keys/default/node', { private_key: 'of one node' });
    const progress: string[] = [];
    return {
      postgres,
      database,
      directory,
      env,
      progress,
      putSecret,
      secret: async (path) => (await vault.api('GET', `secret/data/${prefix}/${path}`)).data?.data,
      eraseSecret: (path) => vault.api('DELETE', `secret/metadata/${prefix}/${path}`),
      recipient: await writeNewIdentity(join(directory, 'key')),
      deployment: openInstall(loadConfig(join(directory, 'deploy-ci.yml')), env, (line) => progress.push(line)),
      run: (args, more = {}) => deployCi(args, { cwd: directory, env: { ...env, ...more } }),
      logs: async () => (await database.sql('SELECT log FROM builds ORDER BY id')).map(({ log }) => log),
      /** How many databases its user owns. */
      databases: async () =>
        (await database.sql('SELECT FROM pg_database WHERE pg_get_userbyid(datdba) = current_user')).length,
    };
  };
}
