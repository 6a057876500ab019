import { afterAll, beforeAll, expect, test } from 'vitest';
import { databaseAt, withDatabase, withLibpq } from '../../../src/clients/postgres/connection.js';
import { start } from '../../support/cli.js';
import { startPostgres } from '../../support/postgres.js';

let postgres;
let made;

beforeAll(async () => {
  postgres = await startPostgres();
  made = await postgres.createDatabase(`a "b" c'=d`, 'p@ss:/%#? \\word');
});

afterAll(() => postgres.stop());

const whoAmI = (target) => withDatabase(target, async (client) => (await client.query('SELECT user')).rows[0].user);

test('a URL with any name and password connects, also where the server has no TLS', async () => {
  expect(await whoAmI(databaseAt(made.url, {}))).toBe(made.target.user);
  await expect(whoAmI(databaseAt(`${made.url}?sslmode=require`, {}))).rejects.toThrow('does not support SSL');
});

test("libpq's variables fill what the URL leaves out", () => {
  expect(databaseAt('postgresql://[::1]/atc', { PGUSER: 'u', PGPASSWORD: 'p', PGPORT: '6432' })).toEqual({
    host: '::1',
    port: 6432,
    user: 'u',
    password: 'p',
    database: 'atc',
    sslmode: 'prefer',
  });
});

test.each([
  'mysql://u:sesame@h/d',
  'postgres://u:ses/ame@h/d',
  'postgres://u:sesame%@h/d',
  'postgres://u:sesame@h/d?sslmode=yes',
  'postgres://u:sesame@h/d?sesame',
  'postgres://h/d',
])('%s is refused without its password', (url) => {
  expect(() => databaseAt(url, {})).toThrow(/^the database URL (?!.*ses\/?ame)/);
});

test('each way to fail has its code', async () => {
  await expect(whoAmI({ ...made.target, password: 'wrong' })).rejects.toMatchObject({ code: 'database-denied' });
  await expect(whoAmI({ ...made.target, password: undefined })).rejects.toThrow('requires a password');
  await expect(whoAmI({ ...made.target, database: 'none' })).rejects.toMatchObject({ code: 'database-missing' });
  await expect(withDatabase(made.target, (client) => client.query('TABLE none'))).rejects.toMatchObject({
    code: 'database-refused',
  });
});

test('a libpq program needs no argument to connect', async () => {
  const psql = (env) => start('psql', ['-XAtc', 'SELECT current_database()'], { env }).done;
  expect((await withLibpq(made.target, process.env, psql)).stdout).toBe(`${made.target.database}\n`);
});
