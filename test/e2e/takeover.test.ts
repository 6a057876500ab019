import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { scriptPipeline } from './cluster/concourse.js';
import { makeHistory } from './cluster/history.js';
import { WORK } from './cluster/host.js';
import { figure, holdCluster, startCluster } from './cluster/index.js';
import { startTraffic } from './cluster/traffic.js';
import { installFirstRelease } from './first-release.js';

const [KEY, ARCHIVE] = ['backup.key', 'backup.tar'].map((name) => join(WORK, name));

let cluster;
let history;

const allocationIds = async () => (await cluster.nomad.api('allocations')).map(({ ID }) => ID).sort();

beforeAll(async () => {
  await writeNewIdentity(KEY);

  cluster = await startCluster({ settings: { database: { volume: 'concourse-db' } } });
  const firstRelease = await installFirstRelease(cluster);
  history = await makeHistory(cluster);
  await firstRelease('backup', ARCHIVE, '--identity', KEY);
});

afterAll(holdCluster);

test('the first changing command adopts the install, which restarts nothing', async () => {
  const before = await allocationIds();
  expect(await cluster.secret('install')).toBeUndefined();
  await cluster.deployCi('workers', 'prune');
  const { Items } = await cluster.nomad.api('var/nomad/jobs/concourse-install');
  expect([Items.id, await allocationIds()]).toEqual([(await cluster.secret('install')).id, before]);
});

test("rotate warns that the first release's job would kill a long re-encryption", async () => {
  expect((await cluster.attempt('rotate', 'encryption-key')).stderr).toMatch(/has a check_restart[\s\S]*--yes/);
});

test('apply takes over the busy install with no build lost, and keeps its secrets', async () => {
  const [secrets, traffic] = [await cluster.secret('web'), await startTraffic(cluster)];
  expect((await cluster.attempt('plan')).stdout).toContain('2 workers will be replaced. Web will restart.');
  await cluster.deployCi('image', '--push');
  await cluster.deployCi('apply', '--yes');
  figure('builds that ran through the takeover, none lost', await traffic.stop());
  expect([await cluster.secret('web'), (await cluster.attempt('plan')).code]).toEqual([secrets, 0]);
  await history.expectKept();
});

test("that release's archive restores, paused for a drill, whatever its pipelines are called", async () => {
  const { stderr } = await cluster.deployCi('restore', ARCHIVE, '--identity', KEY, '--yes', '--paused');
  expect(stderr).toContain('since the archive has no identity');
  expect(await cluster.concourse.pipelines()).toMatchObject([{ name: 'shop', paused: true }]);
  await cluster.concourse.fly('unpause-pipeline', '--pipeline', 'shop');
  await history.expectKept();

  await cluster.concourse.setPipeline('odd', scriptPipeline('true'));
  await cluster.sql("UPDATE pipelines SET name = '..' WHERE name = 'odd'");
  await cluster.deployCi('backup', `${ARCHIVE}.2`, '--identity', KEY);
  const again = await cluster.deployCi('restore', `${ARCHIVE}.2`, '--identity', KEY, '--yes');
  expect(again.stderr).toContain('Could not read the pipeline "main/.."');
  expect((await cluster.deployCi('status')).stdout).toContain('No problems.');
});
