import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { phaseText } from '../../../src/bootstrap/phases.js';
import { deployCi, scratch } from '../../support/cli.js';
import { BOOTSTRAP, configText } from '../../support/config.js';
import { standIn } from '../../support/stand-in.js';

// test/e2e/pipelines.test.ts holds plans to a real Concourse. These are the states that are slow to make there.

const RUN = { jobs: [{ name: 'run', plan: [] }] };
const PIPELINE = JSON.stringify(RUN);
const entry = (id, rest = {}) => ({ id, repo: `https://git.example.com/apps/${id}.git`, team: 'apps', ...rest });

/** Entry jobs have their index, from 1, as id. Each entry's checkout is the folder with its id. */
async function install({ entries, files, live = [], settings = {} }) {
  const cwd = scratch({ 'deploy-ci.yml': configText({ ...BOOTSTRAP, pipelines: entries, ...settings }), ...files });
  const phaseTwo = {
    team_name: 'main',
    name: 'bootstrap2',
    config: parse(phaseText(join(cwd, 'deploy-ci.yml'), 2, 'abc')),
  };
  const pipelines = [phaseTwo, ...live].map((own) => ({
    team_name: 'apps',
    paused: false,
    public: false,
    config: RUN,
    ...own,
  }));
  const server = await standIn(({ url }) => {
    const [, name, part] = /pipelines\/([^/]+)\/(\w+)/.exec(url) ?? [];
    const found = pipelines.find((pipeline) => pipeline.name === name && !pipeline.archived);
    if (url.startsWith('/v1/')) return [403, { errors: ['permission denied'] }];
    if (url.endsWith('/teams/apps/pipelines')) return [200, pipelines.slice(1)];
    if (part === 'config') return found ? [200, { config: found.config }] : [404];
    if (part === 'jobs')
      return [200, name === 'bootstrap2' ? entries.map(({ id }, at) => ({ id: at + 1, name: id })) : []];
    return [
      200,
      { '/api/v1/pipelines': pipelines, '/api/v1/teams': [{ name: 'main' }, { name: 'apps' }] }[url] ?? {
        access_token: 't',
      },
    ];
  });
  const env = {
    CONCOURSE_URL: server.address,
    CONCOURSE_USERNAME: 'a',
    CONCOURSE_PASSWORD: 'b',
    VAULT_ADDR: server.address,
  };
  const run = (...args) => deployCi(['pipelines', 'plan', ...args], { cwd, env });
  async function plan(...args) {
    const { code, stdout } = await run(
      '--json',
      '--no-vars',
      ...entries.map(({ id }) => `--checkout=${id}=${id}`),
      ...args,
    );
    return { code, ...JSON.parse(stdout) };
  }
  return { cwd, env, run, plan, requests: server.requests };
}

const two = {
  entries: [entry('a'), entry('b')],
  files: { 'a/ci/x-pipeline.yml': PIPELINE, 'b/ci/x-pipeline.yml': PIPELINE },
};

test('a name that two entries want stays with the one that has it', async () => {
  const { plan } = await install({ ...two, live: [{ name: 'x', parent_job_id: 2 }] });
  expect(await plan()).toMatchObject({
    code: 1,
    pipelines: [],
    errors: ['a: the pipeline apps/x already comes from the entry b'],
  });
  expect((await (await install(two)).plan()).errors).toEqual([
    'b: the pipeline apps/x would also come from the entry a',
  ]);
});

test('a pipeline that moves between entries is not archived, and one set by hand is taken over', async () => {
  const files = { 'a/ci/x-pipeline.yml': PIPELINE, 'b/ci/y-pipeline.yml': PIPELINE };
  const { plan } = await install({ ...two, files, live: [{ name: 'x', parent_job_id: 2 }, { name: 'y' }] });
  const { code, pipelines, warnings } = await plan();
  expect([code, pipelines]).toEqual([0, []]);
  expect(warnings.join('\n')).toMatch(/apps\/x moves from b to a.*\napps\/y was set by hand/);
});

test('an archived pipeline comes back unpaused, and as hidden as its entry says; nothing is written', async () => {
  const live = [{ name: 'x', archived: true, paused: true, public: true }];
  const { plan, requests } = await install({ ...two, entries: [entry('a', { paused: false })], live });
  expect(await plan()).toMatchObject({
    code: 2,
    missingVars: null,
    pipelines: [{ action: 'create', name: 'x', switches: ['hide'] }],
  });
  expect(requests.filter(({ method }) => method !== 'GET').map(({ url }) => url)).toEqual(['/sky/issuer/token']);
});

test('a missing team fails its entry alone, and --entry leaves the others out', async () => {
  const { plan } = await install({ ...two, entries: [entry('a'), entry('b', { team: 'new' })] });
  expect(await plan()).toMatchObject({
    code: 1,
    pipelines: [{ entry: 'a' }],
    errors: ['b: there is no team new. Add teams/new.yml.'],
  });
  expect(await plan('--entry', 'a')).toMatchObject({ code: 2, pipelines: [{ entry: 'a' }], errors: [], warnings: [] });
});

test("a checkout is matched by its remote, and the config's own repository needs none", async () => {
  const entries = [entry('a'), entry('own', { repo: BOOTSTRAP.bootstrap.repo })];
  const { cwd, run } = await install({ entries, files: { ...two.files, 'ci/y-pipeline.yml': PIPELINE } });
  for (const args of ['init', 'remote add origin git@git.example.com:apps/a'])
    execFileSync('git', args.split(' '), { cwd: join(cwd, 'a'), stdio: 'pipe' });
  const { code, stdout } = await run('--checkout', 'a/ci');
  expect(code).toBe(2);
  expect(stdout).toContain(
    '+ pipeline apps/x (create; entry a)\n    + job run: added\n+ pipeline apps/y (create; entry own)',
  );
  expect(stdout).toMatch(/warning: \(\(vars\)\) were not checked: .*permission denied/);
  expect((await run('--checkout', 'a', '--strict')).code).toBe(1);
  expect((await run('--checkout', 'b')).stderr).toContain('--checkout ID=b');
});

test('with a hand-written phase 2, entries are not foretold', async () => {
  const settings = { bootstrap: { ...BOOTSTRAP.bootstrap, pipeline: 'custom.yml' } };
  const { plan } = await install({ ...two, files: { ...two.files, 'custom.yml': PIPELINE }, settings });
  expect(await plan()).toMatchObject({
    code: 0,
    pipelines: [],
    warnings: [expect.stringContaining('Phase 2 is custom.yml')],
  });
});

test.each([
  [['cart', 'shop'], ['pipeline'], 'apps/pipeline would be archived, and start again as cart or shop'],
  [['cart'], ['cart', 'shop'], 'keep its name with `name: cart`'],
  [['cart', 'shop'], ['cart'], undefined],
  [['cart'], ['pipeline'], undefined],
])('with the folders %j and the pipelines %j, the plan and phase 2 both say: %s', async (folders, names, fault) => {
  const { cwd, env, plan } = await install({
    entries: [entry('a', { files: '*/pipeline.yml' })],
    files: Object.fromEntries(folders.map((folder) => [`a/${folder}/pipeline.yml`, PIPELINE])),
    live: names.map((name) => ({ name, parent_job_id: 1 })),
  });
  await deployCi(['pipelines', 'discover', '--checkout', 'a', '--output', 'found'], { cwd });
  const settled = await deployCi(['pipelines', 'settle', '--entry', 'a', '--found', 'found'], { cwd, env });
  expect(settled).toMatchObject({ code: fault ? 1 : 0, stderr: expect.stringContaining(fault ?? '') });
  expect((await plan()).errors).toEqual(fault ? [expect.stringContaining(fault)] : []);
});

test('the plan says that an entry with a command was not rendered, and archives nothing of it', async () => {
  const { plan, run } = await install({
    entries: [entry('a', { render: { tool: 'command', image: 'tools', run: 'generate' } })],
    files: { 'a/README': '' },
    live: [{ name: 'a', parent_job_id: 1 }],
  });
  expect(await plan()).toMatchObject({ code: 0, pipelines: [], errors: [], unrendered: ['a'] });
  expect(await run('--checkout=a=a', '--no-vars', '--strict')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/--run-commands.*not in this plan: a/s),
  });
});
