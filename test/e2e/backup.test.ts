import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { killInEveryStage, killInStage } from '../support/kill.js';
import { hookedPipeline, scriptPipeline } from './cluster/concourse.js';
import { makeHistory } from './cluster/history.js';
import { run, SITE, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const VOLUME = '/srv/nomad/concourse-backups';
const [KEY, ARCHIVE] = ['backup.key', 'backup.tar'].map((name) => join(WORK, name));

let cluster;
let history;
let where;
let secrets;

const restoreOf = (archive) => ['restore', archive, '--identity', KEY, '--yes'];
const pipelineNames = async () => (await cluster.concourse.pipelines()).map(({ name }) => name);
const databases = () => cluster.sql("SELECT datname FROM pg_database WHERE datname LIKE 'concourse%'");

beforeAll(async () => {
  const backup = { recipients: [await writeNewIdentity(KEY)], schedule: '0 0 29 2 *', keep: 2 };
  cluster = await startCluster({ clients: 0, settings: { backup } });
  where = { cwd: cluster.repository.directory, env: cluster.env };
  mkdirSync(VOLUME, { recursive: true });
  const settings = readFileSync(join(where.cwd, 'agent/backup-client.hcl'), 'utf8');
  await cluster.nomad.addClient({ volume: 'concourse-db', settings });
  await cluster.deployCi('apply');
  history = await makeHistory(cluster);
  secrets = await cluster.secret('web');
});

afterAll(holdCluster);

test('the periodic job takes backups and keeps the newest, and apply leaves its runs alone', async () => {
  await run('nomad', ['fmt', '-check', '-recursive', where.cwd]);
  const made: string[] = [];
  for (let count = 0; count < 3; count++) {
    const { EvalID } = await cluster.nomad.api('job/concourse-backup/periodic/force', {});
    const ended = await until('the backup to end', async () =>
      (await cluster.nomad.api(`evaluation/${EvalID}/allocations`)).find(({ ClientStatus }) =>
        ['complete', 'failed'].includes(ClientStatus),
      ),
    );
    expect(ended.ClientStatus, JSON.stringify(ended.TaskStates)).toBe('complete');
    made.push(readdirSync(VOLUME).at(-1));
  }
  expect(readdirSync(VOLUME)).toEqual(made.slice(1));
  expect((await cluster.deployCi('apply')).stdout).toContain('No changes.');
  expect(await cluster.secret('backup-status')).toMatchObject({ archive: made.at(-1) });
  expect((await cluster.deployCi('status')).stdout).toMatch(/^backup +last succeeded (just now|.* ago)/m);
  // What the alerts ask for.
  await until("Nomad's metrics", async () =>
    (await cluster.nomad.api('metrics')).Gauges.some(
      ({ Name, Value, Labels }) =>
        Name === 'nomad.nomad.job_summary.complete' &&
        Labels.parent_id === 'concourse-backup' &&
        Labels.namespace === 'default' &&
        Value > 0,
    ),
  );
});

test('status and doctor name a scheduled backup that failed, until the next one succeeds', async () => {
  const login = await cluster.secret('db');
  await cluster.sql(`ALTER ROLE ${login.user} NOLOGIN`);
  await cluster.nomad.api('job/concourse-backup/periodic/force', {});
  await until('the run to fail', async () => (await cluster.secret('backup-status')).failed_at).finally(() =>
    cluster.sql(`ALTER ROLE ${login.user} LOGIN`),
  );
  expect((await cluster.attempt('status')).stdout).toMatch(/backup: the run at .* failed: .*not permitted to log in/);
  expect((await cluster.attempt('doctor')).stdout).toMatch(/^fail +backup /m);
  await until('Nomad to try again', async () => (await cluster.attempt('status')).code === 0, 180, 5000);
});

test('a backup to a full disk says so and leaves nothing', async () => {
  const small = join(WORK, 'small');
  mkdirSync(small);
  await run('mount', ['-t', 'tmpfs', '-o', 'size=16k', 'tmpfs', small]);
  expect((await cluster.attempt('backup', small)).stderr).toMatch(/there is not enough disk space for .*ENOSPC/);
  expect(readdirSync(small)).toEqual([]);
});

test("with everything destroyed, Vault's data too, a restore that is killed in every stage brings it all back", async () => {
  await cluster.deployCi('backup', ARCHIVE);
  await cluster.deployCi('destroy', '--yes', '--delete-secrets', '--delete-database');
  await cluster.vault.api('DELETE', 'sys/mounts/kv');
  expect([await cluster.nomad.api('jobs'), readdirSync('/srv/nomad/concourse-db')]).toEqual([[], []]);
  expect(await cluster.secret('pipelines/main/word')).toBeUndefined();

  await killInEveryStage(restoreOf(ARCHIVE), where);
  await cluster.deployCi(...restoreOf(ARCHIVE));
  await history.expectKept();
  expect([await cluster.secret('web'), await databases()]).toEqual([secrets, 'concourse']);
  expect((await cluster.attempt('plan')).code).toBe(0);
});

test('an unfinished restore keeps apply out, and --abort goes back to the old database', async () => {
  await cluster.concourse.setPipeline('later', scriptPipeline('true'));
  await killInStage(7, restoreOf(ARCHIVE), where);
  expect(await cluster.sql('SELECT name FROM pipelines')).toBe('shop');
  expect((await cluster.attempt('apply', '--yes')).stderr).toContain('is not finished');
  await cluster.deployCi('restore', '--abort', '--yes');
  expect([await pipelineNames(), await databases()]).toEqual([['shop', 'later'], 'concourse']);
});

test("the periodic job's backup restores on the same cluster", async () => {
  await cluster.deployCi(...restoreOf(join(VOLUME, readdirSync(VOLUME).at(-1))));
  expect(await pipelineNames()).toEqual(['shop']);
  await history.expectKept();
  for (const secret of [secrets.encryption_key, (await cluster.secret('db')).password, 'AGE-SECRET-KEY'])
    expect(cluster.transcript.join('')).not.toContain(secret);
});

test('a build that was running during the backup is aborted without its hooks, and its job builds again', async () => {
  const { concourse } = cluster;
  const archive = join(WORK, 'busy.tar');
  await concourse.setPipeline(
    'hooked',
    hookedPipeline(`echo waiting; until wget -qO- http://${SITE}:8099/; do sleep 1; done`),
  );
  const running = await concourse.startBuild('hooked/run');
  await running.shows('waiting');
  await cluster.deployCi('backup', archive);
  const gate = createServer((_, reply) => reply.end()).listen(8099, SITE);
  const passed = { status: 'succeeded', log: expect.stringContaining('a hook ran') };
  expect(await running.finished()).toMatchObject(passed);

  await cluster.deployCi(...restoreOf(archive), '--paused');
  expect(await pipelineNames()).toEqual(['shop', 'hooked']);
  const { status, log } = await running.finished();
  expect([status, log]).toEqual(['aborted', expect.stringContaining('waiting')]);
  expect(log).not.toContain('a hook ran');
  await concourse.fly('unpause-pipeline', '--pipeline', 'hooked');
  expect(await concourse.build('hooked/run')).toMatchObject(passed);
  gate.close();
});
