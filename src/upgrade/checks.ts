import { storedPipelines } from '../backup/services.js';
import { type Client, type Database, nameOfDatabase, withDatabase } from '../clients/postgres/connection.js';
import { keyOpensData } from '../clients/postgres/encryption.js';
import { postgresVersion, schemaNumber } from '../clients/postgres/inspect.js';
import type { Install } from '../install/install.js';
import { canServe } from '../model/releases.js';
import { OLD_ENCRYPTION_KEY } from '../model/vault-layout.js';
import { lintPipeline } from '../pipeline/lint/lint.js';
import { majorOf } from '../pipeline/model/version.js';
import { DeployError, messageOf } from '../support/errors.js';
import { sha256 } from '../support/sha256.js';

const OLDEST_POSTGRES = 11;

const twoChanges = (sign: string) =>
  new DeployError('version-and-key', `the version and the encryption key cannot change in one step: ${sign}`, {
    hint: 'Upgrade with the key that the data is encrypted with now. Change the key before or afterwards, with `deploy-ci rotate`.',
  });

/** The migrations would find rows that they cannot decrypt. Returns the key's fingerprint. */
export async function refuseKeyChange({ config, store }: Install, client: Client, before?: string): Promise<string> {
  const setting = Object.keys(config.web.env).find((name) => name.includes('ENCRYPTION_KEY'));
  if (setting) throw twoChanges(`web.env sets ${setting}`);
  if ((await store.read('web')).fields?.[OLD_ENCRYPTION_KEY])
    throw twoChanges(`${store.nameOf('web')} has ${OLD_ENCRYPTION_KEY}`);
  const { encryption_key: key } = await store.require('web', 'encryption_key');
  const where = `encryption_key in ${store.nameOf('web')}`;
  if (before && before !== sha256(key)) throw twoChanges(`${where} has changed since this upgrade began`);
  if (!(await keyOpensData(client, key))) throw twoChanges(`${where} does not decrypt the data`);
  return sha256(key);
}

/** Tries what the migration will do, and rolls it back. */
async function requirePgcrypto(client: Client, database: Database): Promise<void> {
  await client.query('BEGIN');
  const refusal = await client.query('CREATE EXTENSION IF NOT EXISTS pgcrypto').then(() => undefined, messageOf);
  await client.query('ROLLBACK');
  if (!refusal) return;
  throw new DeployError('needs-pgcrypto', `Concourse 8 needs pgcrypto in ${nameOfDatabase(database)}: ${refusal}`, {
    hint: "As the server's administrator, install Postgres' contrib package and run CREATE EXTENSION pgcrypto there.",
  });
}

/** Returns the encryption key's fingerprint. */
export function checkDatabase(install: Install, database: Database, from: string) {
  const { version } = install.config.concourse;
  return withDatabase(database, async (client) => {
    const postgres = await postgresVersion(client);
    if (postgres < OLDEST_POSTGRES) {
      const message = `Concourse ${version} needs Postgres ${OLDEST_POSTGRES} or later, and the server has ${postgres}`;
      throw new DeployError('postgres-too-old', message);
    }
    const schema = await schemaNumber(client);
    if (!canServe(version, schema, from)) {
      throw new DeployError('schema-newer', `the database's schema ${schema} is too new for Concourse ${version}`, {
        hint: '`deploy-ci upgrade --rollback` undoes the last upgrade, and `deploy-ci restore` goes back to any backup.',
      });
    }
    if (majorOf(version) >= 8) await requirePgcrypto(client, database);
    return refuseKeyChange(install, client);
  });
}

/** One line for each reason why `version` would not save this config. */
export const refusalsOf = (name: string, config: unknown, version: string): string[] =>
  lintPipeline(JSON.stringify(config, null, 1), { file: name, concourseVersion: version, keepRefused: true })
    .filter(({ refused }) => refused)
    .map(({ message }) => `${name}: ${message}`);

export async function refusedPipelines(install: Install): Promise<string[]> {
  const lines: string[] = [];
  for await (const { pipeline, config } of storedPipelines(install)) {
    const instance = pipeline.instance_vars ? ` ${JSON.stringify(pipeline.instance_vars)}` : '';
    const name = `${pipeline.team_name}/${pipeline.name}${instance}`;
    lines.push(...refusalsOf(name, config, install.config.concourse.version));
  }
  return lines;
}
