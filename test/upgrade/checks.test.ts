import { expect, test } from 'vitest';
import { quoteName } from '../../src/clients/postgres/connection.js';
import { canServe, mayMigrate } from '../../src/model/releases.js';
import { checkDatabase, refusalsOf } from '../../src/upgrade/checks.js';
import { KEY, sealed, useInstalls } from '../support/install.js';

const newInstall = useInstalls();
const check = ({ deployment, database }) => checkDatabase(deployment, database.target, '7.14.3');

test.each([
  ['7.14.3', '8.2.5', true],
  ['8.2.5', '8.1.0', true],
  ['8.2.0', '8.2.5', false],
  ['8.2.5', '8.2.6', true],
  ['8.2', '8.2.5', true],
  ['8.9.0', '8.9.0', false],
])('from %s to %s may migrate: %s', (from, to, expected) => {
  expect(mayMigrate(from, to)).toBe(expected);
});

test.each([
  ['8.2.5', 1746768931, '7.14.3', true],
  ['8.1.0', 1776182280, '8.2.0', false],
  ['8.1.1', 1776182280, '8.2.0', false],
  ['8.2.5', 1800000000, '8.2.5', false],
  ['8.3.1', 1800000000, '8.3.0', true],
  ['8.3.0', 1800000000, '8.4.0', false],
])('%s can serve schema %i of %s: %s', (version, schema, madeBy, expected) => {
  expect(canServe(version, schema, madeBy)).toBe(expected);
});

test('a key that opens only some of the data, or an old key, is refused beside a new version', async () => {
  const install = await newInstall();
  await install.database.sql('INSERT INTO jobs (config, nonce) VALUES ($1, $2)', sealed(KEY.slice(0, 16)));
  await expect(check(install)).rejects.toThrow(
    /cannot change in one step: encryption_key in .* does not decrypt the data/,
  );
  await install.putSecret('web', { encryption_key: KEY, old_encryption_key: KEY.slice(0, 16) });
  await expect(check(install)).rejects.toThrow('has old_encryption_key');
  const configured = await newInstall();
  configured.deployment.config.web.env.CONCOURSE_OLD_ENCRYPTION_KEY = 'x';
  await expect(check(configured)).rejects.toThrow('web.env sets CONCOURSE_OLD_ENCRYPTION_KEY');
});

test('pgcrypto is tried but not left behind, and refused if the user cannot create it', async () => {
  const install = await newInstall();
  const { sql, target } = install.database;
  await sql('DROP EXTENSION pgcrypto');
  await check(install);
  expect(await sql("SELECT FROM pg_extension WHERE extname = 'pgcrypto'")).toEqual([]);
  await sql(`REVOKE CREATE ON DATABASE ${quoteName(target.database)} FROM ${quoteName(target.user)}`);
  await expect(check(install)).rejects.toMatchObject({ code: 'needs-pgcrypto' });
});

test('a downgrade is refused', async () => {
  const install = await newInstall({ concourse: { version: '7.14.3', external_url: 'http://ci.invalid' } });
  await expect(check(install)).rejects.toMatchObject({ code: 'schema-newer' });
});

test('only what the new version would refuse counts against a stored pipeline', () => {
  const config = {
    resources: [{ name: 'code', type: 'git', source: { key: '((key))' } }],
    jobs: [
      { name: 'test[1]', plan: [{ get: 'code' }] },
      { name: 'ship', plan: [{ get: 'code', passed: ['test[1]'] }] },
    ],
  };
  expect(refusalsOf('main/p', config, '7.14.3')).toEqual([]);
  expect(refusalsOf('main/p', config, '8.2.5')).toEqual([expect.stringMatching(/^main\/p: .*test\[1\]/)]);
});
