import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { deployCi } from '../support/cli.js';
import { makeHistory } from './cluster/history.js';
import { docker, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';
import { startOffice } from './cluster/office.js';

const [KEY, ARCHIVE, DRAFTS] = ['backup.key', 'backup.tar', 'drafts'].map((name) => join(WORK, name));

/** 32 MB that do not compress, so that a dump is far larger than every buffer on its way. */
const BALLAST = `
  CREATE TABLE ballast AS SELECT n, string_agg(sha256((n || ' ' || part)::bytea), '') AS bytes
  FROM generate_series(1, 1000) AS n, generate_series(1, 1000) AS part GROUP BY n;
  ALTER TABLE ballast OWNER TO concourse`;

let cluster;
let office;
let history;

const ballast = () => cluster.sql("SELECT md5(string_agg(md5(bytes), '' ORDER BY n)) FROM ballast");
const startedAt = () => cluster.sql('SELECT stats_reset FROM pg_stat_bgwriter');

/** What deploy-ci has running in the database's task. */
async function leftovers() {
  const [{ ID }] = await cluster.nomad.running('concourse-db');
  const processes = await docker('top', `postgres-${ID}`, '-o', 'pid,args');
  return processes.split('\n').filter((line) => /deploy-ci|pg_dump|pg_restore|\scat$/.test(line));
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 1, settings: { backup: { recipients: [await writeNewIdentity(KEY)] } } });
  office = await startOffice(cluster);
  await cluster.deployCi('apply');
  history = await makeHistory(cluster);
  await cluster.sql(BALLAST);
  mkdirSync(DRAFTS);
});

afterAll(holdCluster);

test('a backup and a restore need no Postgres client and no route to the database', async () => {
  const before = await ballast();
  await office.deployCi('backup', ARCHIVE);
  await cluster.sql('TRUNCATE ballast');
  await cluster.concourse.fly('destroy-pipeline', '--non-interactive', '--pipeline', 'shop');
  await office.deployCi('restore', ARCHIVE, '--identity', KEY, '--yes');
  expect([await ballast(), await leftovers()]).toEqual([before, []]);
  await history.expectKept();
});

test('nor do db report and db prune-versions', async () => {
  expect((await office.deployCi('db', 'report')).stdout).toContain('main/shop');
  expect(JSON.parse((await office.deployCi('db', 'prune-versions', '--yes', '--json')).stdout).keep).toBe(100);
});

test.each([
  ['SIGINT', 5],
  ['SIGKILL', 45],
])(
  'a backup that gets %s leaves nothing running within %i s, and Postgres does not notice',
  async (signal, seconds) => {
    const before = await startedAt();
    const backup = office.launch(['backup', join(DRAFTS, signal)]);
    await until('pg_dump', async () => (await leftovers()).some((line) => /\d\s+pg_dump --format/.test(line)), 60, 50);
    backup.child.kill(signal);
    expect((await backup.done).code).toBe(signal === 'SIGINT' ? 1 : null);
    await until('the task to be left alone', async () => (await leftovers()).length === 0, seconds, 250);
    // A crash would have reset the statistics.
    expect([await startedAt(), existsSync(join(DRAFTS, signal))]).toEqual([before, false]);
    expect(readdirSync(DRAFTS).filter((name) => name.startsWith('SIGINT'))).toEqual([]);
  },
);

test("and the database's task can then be replaced: a rotation proves the new password from there, and no password is in a log of Nomad", async () => {
  const { password: old } = await cluster.secret('db');
  await office.deployCi('rotate', 'database-password', '--yes');
  const { password } = await cluster.secret('db');
  expect(password).not.toBe(old);
  await history.expectKept();
  const logs = ['server', 'node1'].map((name) => readFileSync(join(WORK, 'logs', `${name}.log`), 'utf8')).join('');
  expect(logs).toContain('pg_dump');
  for (const secret of [old, password]) expect(logs + cluster.transcript.join('')).not.toContain(secret);
});

test('a token without alloc-exec goes by the route, and is told what it lacks where there is none', async () => {
  const Rules = 'namespace "default" { policy = "read" }';
  await cluster.nomad.api('acl/policy/reader', { Name: 'reader', Rules });
  const { SecretID: NOMAD_TOKEN } = await cluster.nomad.api('acl/token', { Type: 'client', Policies: ['reader'] });
  const args = ['backup', join(WORK, 'by-route.tar')];
  const { code, stderr } = await office.launch(args, { NOMAD_TOKEN }).done;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/ENETUNREACH[\s\S]*alloc-exec[\s\S]*Permission denied/)]);
  const byRoute = await deployCi(args, { cwd: cluster.repository.directory, env: { ...cluster.env, NOMAD_TOKEN } });
  expect(byRoute.code, byRoute.stderr).toBe(0);
  await office.deployCi('backup', '--verify', args[1], '--identity', KEY);
});
