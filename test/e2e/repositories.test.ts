import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { writeFiles } from '../support/cli.js';
import { configText } from '../support/config.js';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { addAddress, docker, run, SITE, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, POOL, startCluster } from './cluster/index.js';
import { buildFirstRelease } from './first-release.js';

const PASSWORD = 'planted5c1e9b';
const credentials = { username: 'ci', password: '((git-password))' };

/** A second address of the cluster, for a host that a repository's content names. */
const ELSEWHERE = '10.231.0.2';
const [OWN, OTHER] = [SITE, ELSEWHERE].map((host) => `http://${host}:8090`);

const PIPELINE = scriptPipeline('true');
const OID = createHash('sha256').update(PIPELINE).digest('hex');
const POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${OID}\nsize ${PIPELINE.length}\n`;

let cluster;
let concourse;
let library;
const repositories = {};

/** Each request to either host: `{ origin, path, password }`. */
const requests = [];

function answer(origin, path) {
  const download = { href: `${origin}/object` };
  if (path.endsWith('/objects/batch'))
    return JSON.stringify({ objects: [{ oid: OID, size: PIPELINE.length, actions: { download } }] });
  return path === '/object' ? PIPELINE : readFileSync(join(WORK, 'git', path.replace(/^\/[^/]+/, '')));
}

/** Serves the repositories as `/<anything>/<name>.git`, and one LFS object. It asks everyone for a password. */
async function startHttpHost(origin) {
  const server = createServer(({ url, headers }, response) => {
    const path = new URL(url, origin).pathname;
    const password = atob(headers.authorization?.split(' ')[1] ?? '').split(':')[1];
    requests.push({ origin, path, password });
    if (password !== PASSWORD) return response.writeHead(401, { 'WWW-Authenticate': 'Basic realm="git"' }).end();
    try {
      response.setHeader('Content-Type', 'application/vnd.git-lfs+json').end(answer(origin, path));
    } catch {
      response.writeHead(404).end();
    }
  });
  await once(server.listen(8090, new URL(origin).hostname), 'listening');
}

/** Pushes, with submodules of `library` by path and URL, and makes that readable over plain HTTP. */
async function push(name, files, submodules = {}) {
  repositories[name] ??= await createRepository(name);
  const repository = repositories[name];
  // The machine's own git-lfs would try to upload.
  for (const key of ['process', 'clean', 'smudge', 'required']) await repository.git('config', `filter.lfs.${key}`, '');
  const sections = Object.entries(submodules).map(
    ([path, url]) => `[submodule "${path}"]\npath = ${path}\nurl = ${url}\n`,
  );
  for (const path of Object.keys(submodules)) await repository.git('clone', library.url, path);
  await repository.push({ ...files, ...(sections.length > 0 && { '.gitmodules': sections.join('') }) });
  await run('git', ['-C', join(WORK, 'git', `${name}.git`), 'update-server-info']);
  return repository;
}

const inLfs = (path, url) => ({
  [path]: POINTER,
  '.gitattributes': `${path} filter=lfs -text\n`,
  '.lfsconfig': `[lfs]\nurl = ${url}\n`,
});

const entry = (id, more = {}) => ({ id, repo: `${OWN}/private/${id}.git`, team: 'apps', credentials, ...more });
const ENTRIES = [entry('with-submodule'), entry('with-lfs'), entry('shop', { files: 'ci/**/*-pipeline.yml' })];

const active = async () =>
  (await concourse.pipelines())
    .filter(({ team_name, archived }) => team_name === 'apps' && !archived)
    .map(({ name }) => name);

/** The first build of an entry's job after `since` that ends with this status, and its log. */
async function buildOf(job, status, since = 0) {
  const build = await until(
    `a build of ${job} that has ${status}`,
    async () =>
      (await concourse.list('builds', '--job', `bootstrap2/${job}`)).find(
        (each) => each.id > since && new RegExp(status).test(each.status),
      ),
    300,
  );
  return { ...build, log: await concourse.buildLog(build.id) };
}

const lastBuildId = async () => (await concourse.list('builds', '--all-teams'))[0].id;

async function setEntries(pipelines) {
  const since = await lastBuildId();
  cluster.configure({ pipelines });
  await cluster.repository.push();
  return since;
}

/** An image whose git resource has the LFS filter on, which that of a stand-in for the official image may not. */
async function imageWithLfs() {
  const git_config = [
    { name: 'filter.lfs.process', value: 'git-lfs filter-process' },
    { name: 'filter.lfs.required', value: 'true' },
  ];
  writeFiles(join(WORK, 'image'), {
    Dockerfile: 'FROM concourse/concourse:8.2.5\nCOPY defaults.yml /defaults.yml\n',
    'defaults.yml': JSON.stringify({ git: { git_config } }),
  });
  await docker('build', '--tag', 'concourse-lfs:8.2.5', join(WORK, 'image'));
  return {
    concourse: { image: 'concourse-lfs:8.2.5' },
    web: { env: { CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS: '/defaults.yml' } },
  };
}

beforeAll(async () => {
  const settings = {
    bootstrap: { check_every: '10s', tags: ['bootstrap'] },
    workers: { main: { ...POOL, team: 'main', tags: ['bootstrap'] } },
  };
  cluster = await startCluster({ bootstrap: true, clients: 1, settings });
  ({ concourse } = cluster);
  await addAddress('elsewhere', ELSEWHERE);
  await Promise.all([OWN, OTHER].map(startHttpHost));

  library = await push('library', { 'shared-pipeline.yml': PIPELINE });
  await push('with-submodule', { 'ci/one-pipeline.yml': PIPELINE }, { vendor: `${OTHER}/submodule/library.git` });
  await push('with-lfs', { 'ci/two-pipeline.yml': PIPELINE, ...inLfs('data.bin', `${OTHER}/lfs`) });
  await push('shop', { 'ci/shop-pipeline.yml': PIPELINE, 'ci/lib/shared-pipeline.yml': PIPELINE });
  cluster.configure({ ...(await imageWithLfs()), pipelines: ENTRIES });
  await cluster.repository.push({ 'teams/apps.yml': 'roles:\n- name: owner\n  local: {users: [admin]}\n' });
  await cluster.deployCi('apply', '--only', 'vault');
  await cluster.putSecret('pipelines/main/git-password', { value: PASSWORD });
  await cluster.deployCi('apply');
});

afterAll(holdCluster);

const offeredElsewhere = () => [
  ...new Set(
    requests
      .filter(({ origin, password }) => origin === OTHER && password)
      .map(({ path, password }) => `${path} ${password}`),
  ),
];

test("a repository's submodules and LFS files do not get the git password", async () => {
  for (const { id } of ENTRIES) await buildOf(id, 'succeeded|failed|errored');
  expect(requests).toContainEqual({ origin: OWN, path: '/private/shop.git/info/refs', password: PASSWORD });
  expect(offeredElsewhere()).toEqual([]);
  expect(requests.filter(({ origin }) => origin === OTHER)).toEqual([]);
  expect((await active()).sort()).toEqual(['one', 'shared', 'shop', 'two']);
});

test('an entry whose pipelines move to a submodule or to LFS fails, names the key, and archives nothing', async () => {
  const since = await lastBuildId();
  await repositories.shop.git('rm', '-r', 'ci/lib');
  await push('shop', {}, { 'ci/lib': '../library.git' });
  await push('with-lfs', inLfs('ci/two-pipeline.yml', `${OWN}/lfs`));
  const keys = { shop: '`submodules: true` in the entry', 'with-lfs': '`lfs: true` in the entry' };
  for (const [id, key] of Object.entries(keys)) {
    expect((await buildOf(id, 'failed', since)).log).toContain(key);
    const checkout = `${id}=${repositories[id].directory}`;
    const { code, stdout } = await cluster.attempt(
      'pipelines',
      'plan',
      '--entry',
      id,
      '--checkout',
      checkout,
      '--json',
    );
    expect({ code, ...JSON.parse(stdout) }).toMatchObject({
      code: 1,
      pipelines: [],
      errors: [expect.stringContaining(key)],
    });
  }
  expect((await active()).sort()).toEqual(['one', 'shared', 'shop', 'two']);
});

test("with `submodules` and `lfs` they register, and only the repository's own host gets the password", async () => {
  await push('stray-lfs', { 'ci/three-pipeline.yml': PIPELINE, ...inLfs('data.bin', `${OTHER}/lfs`) });
  const all = [...ENTRIES, entry('stray-lfs')].map((each) => ({
    ...each,
    [/lfs/.test(each.id) ? 'lfs' : 'submodules']: true,
  }));
  const since = await setEntries(all);
  await buildOf('shop', 'succeeded', since);
  await buildOf('with-lfs', 'succeeded', since);
  expect((await active()).sort()).toEqual(['one', 'shared', 'shop', 'two']);

  for (const id of ['with-submodule', 'stray-lfs']) await buildOf(id, 'failed|errored', since);
  const asked = requests.filter(({ origin }) => origin === OTHER).map(({ path }) => path);
  expect(asked).toEqual(expect.arrayContaining(['/submodule/library.git/info/refs', '/lfs/objects/batch']));
  expect(offeredElsewhere()).toEqual([]);
});

test("the bootstrap's builds ran only on the pool of `main`, and do not fall back to the shared pool", async () => {
  const workers = await concourse.runningWorkers();
  expect(workers.map(({ team }) => team).sort()).toEqual(['', 'main']);
  const own = workers.find(({ team }) => team === 'main').name;
  const usedWorkers = () =>
    cluster.sql(`SELECT DISTINCT payload::json->>'selected_worker' FROM build_events WHERE type = 'selected-worker'
      UNION SELECT worker_name FROM containers`);
  expect(await usedWorkers()).toBe(own);

  await concourse.fly('land-worker', '--worker', own);
  const build = await concourse.build('bootstrap2/start');
  expect([build.status, build.log]).toEqual(['errored', expect.stringContaining('no workers satisfying')]);
  expect(await usedWorkers()).toBe(own);
});

test("the first release's phase 2 gives the password to the other host", async () => {
  const { image, bootstrap } = parse(readFileSync(join(cluster.repository.directory, 'deploy-ci.yml'), 'utf8'));
  const cwd = writeFiles(join(WORK, 'old-config'), {
    'deploy-ci.yml': configText({
      image,
      concourse: { external_url: EXTERNAL_URL },
      bootstrap: { ...bootstrap, tags: undefined },
      pipelines: [entry('with-submodule'), entry('stray-lfs')],
    }),
  });
  const firstRelease = await buildFirstRelease({ cwd });
  await concourse.setPipeline('bootstrap2', await firstRelease('bootstrap', '--print', '2'));
  for (const job of ['with-submodule', 'stray-lfs']) await concourse.fly('trigger-job', '--job', `bootstrap2/${job}`);
  const leaks = [`/submodule/library.git/info/refs ${PASSWORD}`, `/lfs/objects/batch ${PASSWORD}`];
  await expect.poll(offeredElsewhere, { timeout: 240_000, interval: 1000 }).toEqual(expect.arrayContaining(leaks));
});
