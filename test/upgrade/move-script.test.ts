import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch, start, writeFiles } from '../support/cli.js';
import { serverPrograms } from '../support/postgres.js';

// The real script on this machine's one version of Postgres. `make e2e` moves between two.

const SCRIPT = new URL('../../jobs/scripts/db-move.sh', import.meta.url).pathname;
const PROGRAMS = serverPrograms();
const MAJOR = /\) (\d+)/.exec(execFileSync(join(PROGRAMS, 'postgres'), ['--version'], { encoding: 'utf8' }))[1];
const SUPERUSER = 'r.oo/t[';
const BECOME = process.getuid() === 0 ? 'setpriv --reuid=nobody --regid=nogroup --clear-groups' : '';

/** Its rows look like the lines that the script takes out of a dump. */
const DATA = `
  CREATE ROLE concourse LOGIN PASSWORD 'sesame';
  CREATE DATABASE "a b='c'" OWNER concourse;
  ALTER SYSTEM SET work_mem = '7MB';
  CREATE TABLE lines AS VALUES ('SET transaction_timeout = 0;'), ('CREATE ROLE "r.oo/t[";'), ('GRANT a, INHERIT TRUE');
  CREATE SEQUENCE numbers; SELECT setval('numbers', 41)`;

const STATE = `
  SELECT string_agg(column1, '|'), (SELECT last_value FROM numbers), current_setting('work_mem'),
    (SELECT rolpassword FROM pg_authid WHERE rolname = 'concourse'),
    (SELECT string_agg(datname, '|' ORDER BY datname) FROM pg_database)
  FROM lines`;

function newVolume(shims = {}) {
  const root = scratch();
  const folder = (name) => {
    const path = join(root, name);
    rmSync(path, { recursive: true, force: true });
    mkdirSync(path, { recursive: true });
    chmodSync(path, 0o777);
    return path;
  };
  chmodSync(root, 0o755);
  const [volume, bin, sockets] = ['volume', 'bin', 'sockets'].map(folder);
  for (const [name, text] of Object.entries({ gosu: `shift; exec ${BECOME} "$@"`, ...shims }))
    writeFileSync(join(bin, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  const PGDATA = join(volume, 'pgdata');
  const env = {
    PATH: `${bin}:${PROGRAMS}:${process.env.PATH}`,
    PGDATA,
    PGHOST: sockets,
    PGUSER: SUPERUSER,
    LC_ALL: 'C',
  };
  const asPostgres = (args, input = '') =>
    execFileSync(join(bin, 'gosu'), ['postgres', ...args], { env, cwd: root, input, encoding: 'utf8' });
  function sql(text) {
    asPostgres(['pg_ctl', 'start', '-l', join(sockets, 'log'), '-o', `-F -h '' -k ${sockets}`]);
    try {
      return asPostgres(['psql', '-XAt', '-v', 'ON_ERROR_STOP=1', 'postgres'], text);
    } finally {
      asPostgres(['pg_ctl', 'stop']);
    }
  }
  asPostgres(['initdb', '--no-sync', '--auth=trust', '--username', SUPERUSER]);
  sql(DATA);

  const task = (name, more, args = []) =>
    start('bash', [SCRIPT, name, ...args], {
      cwd: root,
      env: {
        ...{ PATH: env.PATH, PGDATA, OLD: `${PGDATA}.old`, FROM: MAJOR, TO: MAJOR, SUPERUSER, SPARE_KB: '1' },
        ...{ NOMAD_ALLOC_DIR: root, NOMAD_TASK_DIR: folder(`task-${name}`), LC_ALL: 'C', ...more },
      },
    });
  return {
    PGDATA,
    sql,
    list: () => readdirSync(volume),
    run: (name, more = {}) => task(name, more).done,
    /** As Nomad runs it: a task that fails stops the other. Gives the failure's output. */
    async copy(more = {}, args = []) {
      folder('tmp');
      const tasks = [task('new', more, args), task('old', more)];
      const ends = tasks.map(({ child }) => new Promise((resolve) => child.once('exit', resolve)));
      for (const end of ends) void end.then((code) => code === 0 || tasks.map(({ child }) => child.kill()));
      const codes = await Promise.all(ends);
      return codes.some(Boolean) ? tasks.map(({ output }) => output.stderr).join('') : undefined;
    },
  };
}

test('a copy keeps roles, databases, rows and settings, and each part can be repeated after a kill', async () => {
  const { PGDATA, sql, list, copy, run } = newVolume();
  const before = sql(STATE);
  writeFiles(`${PGDATA}.new`, { PG_VERSION: 'of a copy that was killed' });
  expect([await copy(), list(), sql(STATE)]).toEqual([undefined, ['pgdata', 'pgdata.old'], before]);
  sql('TRUNCATE lines');
  const after = sql(STATE);
  expect([await copy(), sql(STATE)]).toEqual([undefined, after]);
  // Between the two renames.
  renameSync(PGDATA, `${PGDATA}.new`);
  expect([await copy(), list(), sql(STATE)]).toEqual([undefined, ['pgdata', 'pgdata.old'], after]);

  for (let count = 0; count < 2; count++) {
    expect((await run('undo', { SET_ASIDE: `${PGDATA}.undone` })).code).toBe(0);
    expect([list(), sql(STATE)]).toEqual([['pgdata', 'pgdata.undone'], before]);
  }
});

test('undo deletes nothing unless the old data is in place', async () => {
  const { PGDATA, list, run } = newVolume();
  renameSync(PGDATA, `${PGDATA}.new`);
  expect([(await run('undo')).code, list()]).toEqual([1, ['pgdata.new']]);
  cpSync(`${PGDATA}.new`, `${PGDATA}.old`, { recursive: true });
  expect([(await run('undo')).code, list()]).toEqual([0, ['pgdata']]);
});

/** The real one, from a shim of the same name. */
const DUMP = 'PATH=${PATH#*:} pg_dumpall';

test.each([
  ['too little room', {}, { SPARE_KB: String(2 ** 50) }, [], /The copy needs \d+ MB/],
  ['an image of another version than its tag', {}, { TO: '99' }, [], /its tag says 99/],
  ['a setting that is unknown', {}, {}, ['-c', 'nonsense=1'], /unrecognized configuration parameter/],
  ['a dump that lacks a row', { pg_dumpall: `${DUMP} "$@" | grep -v '^GRANT a'` }, {}, [], /differs from the old/],
  ['a dump that fails at its end', { pg_dumpall: `${DUMP} "$@"; echo broken >&2; exit 1` }, {}, [], /broken/],
])('%s leaves the old data in place', async (_, shims, more, args, message) => {
  const { PGDATA, sql, list, copy, run } = newVolume(shims);
  const before = sql(STATE);
  expect([await copy(more, args), existsSync(`${PGDATA}.old`)]).toEqual([expect.stringMatching(message), false]);
  expect([(await run('undo')).code, list(), sql(STATE)]).toEqual([0, ['pgdata'], before]);
});
