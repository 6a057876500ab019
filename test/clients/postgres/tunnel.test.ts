import { afterAll, beforeAll, expect, test } from 'vitest';
import { dumperOf, restoreDump } from '../../../src/backup/programs.js';
import { withDatabase } from '../../../src/clients/postgres/connection.js';
import { findProgram } from '../../../src/clients/postgres/programs.js';
import { changePassword, checkPasswordCanChange } from '../../../src/rotate/database-password.js';
import { waitFor } from '../../../src/support/wait.js';
import { startExec } from '../../support/exec.js';
import { freePort } from '../../support/openbao.js';
import { startPostgres } from '../../support/postgres.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

const NO_PATH = { PATH: '/nowhere' };
const ROWS = 'CREATE TABLE rows AS SELECT n, sha256(n::text::bytea) AS bytes FROM generate_series(1, 50000) AS n';

/** A database whose own address leads nowhere. */
async function behindExec() {
  const [exec, { target, sql }] = await Promise.all([startExec(), postgres.createDatabase()]);
  const [{ unix_socket_directories: socketDirectory }] = await postgres.sql('SHOW unix_socket_directories');
  return {
    exec,
    sql,
    target: { ...target, port: await freePort(), task: { ...exec.task, port: postgres.port, socketDirectory } },
  };
}

const ask = (target, text, values = undefined) =>
  withDatabase(target, async (client) => (await client.query(text, values)).rows);

test('large queries and answers pass, and the relay ends with the connection', async () => {
  const { exec, target } = await behindExec();
  const text = 'é\u00ff'.repeat(500_000);
  expect((await ask(target, 'SELECT $1::text AS text', [text]))[0].text === text).toBe(true);
  expect(await waitFor(10, async () => !exec.isBusy(), 50)).toBe(true);
});

test('the password is asked for, so a rotation proves something', async () => {
  const { target } = await behindExec();
  await checkPasswordCanChange(target);
  await changePassword(target, { before: target.password, after: 'new' });
  await expect(ask(target, 'SELECT')).rejects.toMatchObject({ code: 'database-denied' });
  expect(await ask({ ...target, password: 'new' }, 'SELECT 1 AS one')).toEqual([{ one: 1 }]);
});

test('a server that is down, a session that it ends and a cut in Nomad are each an error', async () => {
  const { exec, target } = await behindExec();
  await expect(ask({ ...target, task: { ...target.task, port: target.port } }, 'SELECT')).rejects.toMatchObject({
    code: 'database-unreachable',
    message: expect.stringContaining('Connection refused'),
  });
  await expect(ask(target, 'SELECT pg_terminate_backend(pg_backend_pid())')).rejects.toThrow('terminating connection');
  exec.cutAfter = 10_000;
  await expect(ask(target, 'SELECT generate_series(1, 50000)')).rejects.toMatchObject({ code: 'exec-cut' });
});

test("the task's programs dump and restore, and a dump that is cut short fails", async () => {
  const [from, to] = await Promise.all([behindExec(), behindExec()]);
  await from.sql(ROWS);
  const pgRestore = await findProgram('pg_restore', to.target, NO_PATH, 11);
  const copy = () =>
    dumperOf(from.target, NO_PATH, 1).dump((dump) => restoreDump(to.target, pgRestore, dump, () => {}));
  await copy();
  const sum = "SELECT md5(string_agg(bytes, '' ORDER BY n)) FROM rows";
  expect(await to.sql(sum)).toEqual(await from.sql(sum));
  await expect(copy()).rejects.toThrow('relation "rows" already exists');

  await to.sql('DROP TABLE rows');
  from.exec.cutAfter = 500_000;
  await expect(copy()).rejects.toMatchObject({ code: 'dump-failed', message: expect.stringContaining('closed early') });
  for (const { exec, target } of [from, to])
    expect(exec.requests.map(({ url }) => url.href).join()).not.toContain(target.password);
});

test("an archive that is too new for the task's pg_restore needs one on PATH, and the error names both ways", async () => {
  const { target } = await behindExec();
  await expect(findProgram('pg_restore', target, NO_PATH, 99)).rejects.toMatchObject({
    code: 'client-missing',
    hint: expect.stringMatching(/postgresql-client-99[\s\S]*database.image to postgres:99/),
  });
});
