import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { settlePipelines } from '../../src/bootstrap/settle.js';
import { branchVersion, entryForBranch, MAX_BRANCHES } from '../../src/model/branches.js';
import { lintPipeline } from '../../src/pipeline/lint/lint.js';
import { deployCi, scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith } from '../support/config.js';
import { standIn } from '../support/stand-in.js';

const SHOP = { repo: 'https://git.example.com/apps/shop.git', team: 'apps', branches: ['**'] };
const PIPELINE = 'jobs: [{name: run, plan: []}]\n';

/** Runs `pipelines branches` on a Concourse whose last check saw these branches. */
async function listed(names) {
  const versions = names ? [{ version: branchVersion(new Map(names.map((name) => [name, 'abc'])), 'now') }] : [];
  const { address } = await standIn(({ url }) => [200, url.includes('/versions') ? versions : { access_token: 't' }]);
  const cwd = scratch({ 'deploy-ci.yml': configText({ ...BOOTSTRAP, pipelines: [SHOP] }), ref: 'c0ffee\n' });
  const env = { CONCOURSE_URL: address, CONCOURSE_USERNAME: 'a', CONCOURSE_PASSWORD: 'b' };
  const args = ['pipelines', 'branches', '--entry=apps-shop', '--pin=ref', '--output=out', '--json'];
  const { stdout } = await deployCi(args, { cwd, env });
  return { ...JSON.parse(stdout), read: (file) => readFileSync(join(cwd, 'out', file), 'utf8') };
}

test('each branch gets a pipeline of its own, in which its name is text', async () => {
  const names = ['1.10', '__proto__', 'count', 'on', "x/$(id)#'{a}"];
  const { branches, read } = await listed(names);
  expect(branches).toEqual(names);
  const list = JSON.parse(read('branches.json'));
  expect(list.map(({ name }) => name)).toEqual(names);
  for (const { name, file } of list) {
    expect(lintPipeline(read(file), { file, concourseVersion: '7.14' })).toEqual([]);
    const { resources, jobs } = parse(read(file), { version: '1.1' });
    expect(resources).toMatchObject([{ version: { ref: 'c0ffee' } }, { source: { branch: name } }]);
    expect(jobs[0].plan.at(-1).in_parallel.steps).toMatchObject([{ team: 'apps', instance_vars: { branch: name } }]);
  }
});

test.each(['a((automation.password))', 'a"b', '-x', 'caf\uFFFD'])('the branch %j is left out', async (name) => {
  expect(await listed(['good', name])).toMatchObject({
    branches: ['good'],
    warnings: [expect.stringContaining(JSON.stringify(name))],
  });
});

test('no list is written before the first check, or past the limit', async () => {
  const numbered = (length) => Array.from({ length }, (_, index) => `b${index}`);
  expect((await listed(numbered(MAX_BRANCHES))).branches).toHaveLength(MAX_BRANCHES);
  for (const [names, code] of [
    [undefined, 'branches-unlisted'],
    [numbered(MAX_BRANCHES + 1), 'too-many-branches'],
  ]) {
    const { error, read } = await listed(names);
    expect(error.code).toBe(code);
    expect(() => read('branches.json')).toThrow('ENOENT');
  }
});

test.each([
  [{}, [], 'trunk'],
  [{ branch: 'stable' }, [], 'stable'],
  [{ vars: { branch: 'mine' } }, [], 'mine'],
  [{ vars: { branch: 'mine' } }, ['--branch=1.10'], '1.10'],
  [{ branches: [] }, [], undefined],
])('with %j and %j, ((branch)) is %j', async (changes, flags, expected) => {
  const cwd = scratch({
    'deploy-ci.yml': configText({ pipelines: [{ ...SHOP, ...changes }] }),
    'shop/ci/shop-pipeline.yml': PIPELINE,
    'shop/.git/refs/remotes/origin/HEAD': 'ref: refs/remotes/origin/trunk\n',
  });
  await deployCi(['pipelines', 'discover', '--entry=apps-shop', '--checkout=shop', '--output=out', ...flags], { cwd });
  expect(parse(readFileSync(join(cwd, 'out/vars/0.yml'), 'utf8')).branch).toBe(expected);
});

test("a branch cannot take the instance that another entry's branch has", async () => {
  const instance = { instance_vars: { branch: 'x' }, team_name: 'apps', name: 'shop', parent_job_id: 7, public: false };
  const concourse = (owner) => ({
    pipelines: async (team) =>
      team === 'apps' ? [instance] : [{ name: 'bootstrap2', instance_vars: { entry: owner, branch: 'x' } }],
    jobs: async ({ instance_vars }) => (instance_vars ? [{ id: 7, name: owner }] : []),
  });
  const entry = entryForBranch(configWith({ pipelines: [SHOP] }).pipelines[0], 'x');
  expect(await settlePipelines(concourse('apps-shop'), entry, [{ name: 'shop' }])).toEqual([]);
  await expect(settlePipelines(concourse('rival'), entry, [{ name: 'shop' }])).rejects.toThrow('from the entry rival');
});

test.each([
  [[{ ...SHOP, branches: ['!main'] }], 'needs at least one glob that does not start with !'],
  [[{ ...SHOP, branches: ['((all))'] }], 'must not contain a ((var))'],
  [[{ ...SHOP, instances: [{ branch: 'a' }] }], 'must not have the var `branch`'],
  [[SHOP, { ...SHOP, id: 'apps-shop-branches' }], 'is already the id of another entry'],
])('the entries %j are refused', (pipelines, message) => {
  expect(() => configWith({ pipelines })).toThrow(message);
});
