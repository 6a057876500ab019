import { createCipheriv, randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { withDatabase } from '../../src/clients/postgres/connection.js';
import { ENCRYPTED, rowsClosedTo } from '../../src/clients/postgres/encryption.js';
import { changePassword, checkPasswordCanChange } from '../../src/rotate/database-password.js';
import { startPostgres } from '../support/postgres.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
}, 120_000);
afterAll(() => postgres.stop());

const connects = (target, password) =>
  withDatabase({ ...target, password }, async () => 'admitted').catch(({ code }) => code);

test('the password changes once, however often that is asked for', async () => {
  const { target } = await postgres.createDatabase('odd "user', `it's \\ old`);
  await checkPasswordCanChange(target);
  const pair = { before: target.password, after: 'new' };
  await changePassword(target, pair);
  await changePassword(target, pair);
  expect([await connects(target, pair.before), await connects(target, 'new')]).toEqual(['database-denied', 'admitted']);
});

test('the old password is put back if the new one cannot connect', async () => {
  const { target } = await postgres.createDatabase();
  await postgres.sql(`ALTER ROLE ${target.user} CONNECTION LIMIT 1`);
  await expect(changePassword(target, { before: target.password, after: 'new' })).rejects.toThrow(
    'the old password was put back',
  );
  await postgres.sql(`ALTER ROLE ${target.user} CONNECTION LIMIT -1`);
  expect(await connects(target, target.password)).toBe('admitted');
});

test('one row under another key is found among many', async () => {
  const { target, sql } = await postgres.createDatabase();
  const [key, other] = ['a'.repeat(32), 'b'.repeat(16)];
  const sealed = (secret) => {
    const nonce = randomBytes(12);
    const cipher = createCipheriv(`aes-${secret.length * 8}-gcm`, secret, nonce);
    const text = Buffer.concat([cipher.update('{}'), cipher.final(), cipher.getAuthTag()]);
    return `('${text.toString('hex')}', '${nonce.toString('hex')}')`;
  };
  const tables = Object.entries(ENCRYPTED).map(
    ([table, column]) => `CREATE TABLE ${table} (${column} text, nonce text)`,
  );
  const rows = [...Array.from({ length: 400 }, () => sealed(key)), sealed(other), "('plain', NULL)"];
  await sql([...tables, `INSERT INTO builds VALUES ${rows}`].join(';'));
  const closedTo = (secret) => withDatabase(target, (client) => rowsClosedTo(client, secret));
  expect([await closedTo(key), await closedTo(other)]).toEqual([['1 in builds'], ['400 in builds']]);
});
