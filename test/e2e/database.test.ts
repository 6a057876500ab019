import { mkdtempSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { run, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const COMMITS = 14;

let cluster;
let concourse;
let repository;
const commits = [];

const ref = (index) => `ref:${commits[index]}`;
const source = (name) => ({ name, type: 'git', source: { uri: repository.url, branch: 'main' } });
const versionsLeft = async () =>
  (await concourse.list('resource-versions', '-r', 'one/repo', '-c', '100'))
    .map(({ version }) => commits.indexOf(version.ref))
    .sort((a, b) => a - b);

/** Runs `action` while the pipeline `one` is pinned to a commit. */
async function pinnedTo(index, action) {
  await concourse.fly('pin-resource', '-r', 'one/repo', '-v', ref(index));
  const result = await action();
  await concourse.fly('unpin-resource', '-r', 'one/repo');
  return result;
}

async function expectToPass(job) {
  const build = await concourse.build(job);
  expect(build.status, build.log).toBe('succeeded');
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 1 });
  ({ concourse } = cluster);
  repository = await createRepository('app');
  for (let count = 0; count < COMMITS; count++) commits.push(await repository.push());
});

afterAll(holdCluster);

describe.each([
  ['8.2.5', 'fly'],
  ['7.14.3', 'fly-7.14.3'],
])('on Concourse %s', (version, fly) => {
  let running;

  beforeAll(async () => {
    // fly works only with a server of its own version.
    const programs = mkdtempSync(join(WORK, 'fly-'));
    symlinkSync(await run('which', [fly]), join(programs, 'fly'));
    cluster.env.PATH = `${programs}:${process.env.PATH}`;
    if (await cluster.secret('db')) await cluster.deployCi('destroy', '--yes', '--delete-database');
    const env = { CONCOURSE_ENABLE_GLOBAL_RESOURCES: 'true' };
    cluster.configure({ concourse: { version }, web: { env } });
    await cluster.deployCi('apply', '--yes');
    await cluster.deployCi('login', '--yes');

    const get = (more = {}) => ({ get: 'repo', ...more });
    const [waiting] = JSON.parse(scriptPipeline('sleep 900')).jobs[0].plan;
    const jobs = {
      one: [
        { name: 'up', plan: [get()] },
        { name: 'down', plan: [get({ passed: ['up'], trigger: true })] },
        { name: 'slow', plan: [get(), waiting] },
        { name: 'resting', plan: [get()] },
      ],
      two: [
        { name: 'pinned', plan: [get()] },
        { name: 'fixed', plan: [get({ version: { ref: commits[3] } })] },
      ],
    };
    for (const name of ['one', 'two']) {
      // A pinned resource's periodic check starts at its pin, and would find the pruned versions again.
      const resource = { ...source('repo'), ...(name === 'two' && { check_every: 'never' }) };
      await concourse.setPipeline(name, JSON.stringify({ resources: [resource], jobs: jobs[name] }));
      await concourse.fly('check-resource', '-r', `${name}/repo`, '-f', ref(0));
    }
    // A paused job's next inputs stand still, so each version below is held for one reason alone.
    for (const job of ['one/down', 'two/fixed']) await concourse.fly('pause-job', '-j', job);
    await concourse.fly('pin-resource', '-r', 'two/repo', '-v', ref(1));
    await concourse.fly('disable-resource-version', '-r', 'two/repo', '-v', ref(2));

    const isNext = (job, index) =>
      until(`${job} to choose commit ${index}`, async () => {
        const inputs = await concourse.fly('curl', `/api/v1/teams/main/pipelines/one/jobs/${job}/inputs`);
        return inputs.includes(commits[index]);
      });
    await pinnedTo(4, () => expectToPass('one/up'));
    await pinnedTo(5, () => expectToPass('one/up'));
    running = await pinnedTo(7, async () => {
      const build = await concourse.startBuild('one/slow');
      await build.shows('selected worker');
      return build;
    });
    await pinnedTo(9, async () => {
      await isNext('resting', 9);
      await concourse.fly('pause-job', '-j', 'one/resting');
    });
    await isNext('up', COMMITS - 1);
    await isNext('slow', COMMITS - 1);
  });

  test('db report names the shared scope, and counts no check builds', async () => {
    const report = JSON.parse((await cluster.deployCi('db', 'report', '--json')).stdout);
    expect(report.versions[0]).toMatchObject({ resources: ['main/one/repo', 'main/two/repo'], count: COMMITS });
    expect(report.builds).toEqual([{ pipeline: 'main/one', count: 3 }]);
    expect(report.build_inputs).toEqual([{ pipeline: 'main/one', count: 3 }]);
    expect(report.logs.map(({ pipeline }) => pipeline).sort()).toEqual(['main/one', 'main/two']);
  });

  test('db prune-versions keeps the newest and every protected kind, and nothing else', async () => {
    const { scopes } = JSON.parse(
      (await cluster.deployCi('db', 'prune-versions', '--keep', '2', '-y', '--json')).stdout,
    );
    expect(scopes[0].kept).toEqual({ pinned: 1, disabled: 1, fixed: 1, passed: 1, running: 1, next_input: 1 });
    expect(await versionsLeft()).toEqual([1, 2, 3, 5, 7, 9, 12, 13]);
  });

  test('the downstream job still triggers, and a check brings nothing back', async () => {
    await concourse.fly('abort-build', '-b', String(running.id));
    await running.finished();
    await concourse.fly('unpause-job', '-j', 'one/down');
    const build = await until('a build of down', async () =>
      (await concourse.list('builds', '-j', 'one/down')).find(({ end_time }) => end_time),
    );
    expect(build.status).toBe('succeeded');
    expect(await concourse.fly('curl', `/api/v1/builds/${build.id}/resources`)).toContain(commits[5]);
    await concourse.fly('check-resource', '-r', 'one/repo');
    expect(await versionsLeft()).toEqual([1, 2, 3, 5, 7, 9, 12, 13]);
  });
});
