import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { sleep } from '../../src/support/wait.js';
import { scriptPipeline } from './cluster/concourse.js';
import { run, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, startCluster } from './cluster/index.js';
import { installFirstRelease } from './first-release.js';

const TOKEN_PERIOD = 28;
const MARKER = 'secret-of-the-other-team';
const [UNDEFINED, NO_TOKEN] = ['undefined vars', 'token contains non-printable characters'];

/** By path below `pipelines/`. The team `other` has the marker, and any other secret holds the word `own`. */
const PLANTED = ['other/word', 'other/shop/word'];
const OWN = ['apps/word', 'apps/café/tea', 'apps/a/b/tea', 'apps/folder/a..b', 'équipe/thé', 'common/shared'];

let cluster;
let concourse;
let made = 0;

const web = async () => (await cluster.nomad.running('concourse-web'))[0];
const webRun = async () => web().then(({ ID, TaskStates }) => [ID, TaskStates.web.Restarts]);

async function api(method, path, body = undefined, headers = {}) {
  const { value } = parse(readFileSync(join(WORK, '.flyrc'), 'utf8')).targets.concourse.token;
  const reply = await fetch(`${EXTERNAL_URL}/api/v1/${path}`, {
    method,
    headers: { Authorization: `Bearer ${value}`, 'Content-Type': 'application/json', ...headers },
    body: body && JSON.stringify(body),
  });
  const text = await reply.text();
  expect(reply.ok, `${path}: ${reply.status} ${text}`).toBe(true);
  return text && JSON.parse(text);
}

/**
 * What a build gets for `((name))`, or why it gets nothing. Its team and pipeline get their names by a rename, which
 * takes any name. No URL leads to a name like `..`, so the build is triggered first, and SQL lets it start.
 */
async function lookUp({ name, team = undefined, pipeline = 'shop', source = undefined }) {
  const first = `team-${++made}`;
  const { id: teamId } = (await api('PUT', `teams/${first}`, { auth: { owner: { users: ['local:nobody'] } } })).team;
  // In capitals, which Concourse does not redact.
  const config = JSON.parse(scriptPipeline('echo "got $WORD." | tr a-z A-Z', { WORD: `((${name}))` }));
  if (source) config.var_sources = [{ name: 'source', type: 'vault', config: source }];
  const at = `teams/${first}/pipelines/first`;
  await api('PUT', `${at}/config`, config, { 'X-Concourse-Config-Version': '0' });
  const { id } = await api('POST', `${at}/jobs/run/builds`);
  await api('PUT', `${at}/rename`, { name: pipeline });
  if (team) await api('PUT', `teams/${first}/rename`, { name: team });
  await cluster.sql(`UPDATE pipelines SET paused = false WHERE team_id = ${teamId}`);
  await until(`the build that looks up ${name}`, async () => (await api('GET', `builds/${id}`)).end_time, 300);
  const log = await concourse.buildLog(id);
  await cluster.sql(
    `UPDATE teams SET name = '${first}' WHERE id = ${teamId}; UPDATE pipelines SET name = 'first', paused = true WHERE team_id = ${teamId}`,
  );
  return /GOT (.*)\./.exec(log)?.[1].toLowerCase() ?? [UNDEFINED, NO_TOKEN].find((text) => log.includes(text)) ?? log;
}

const lookUpAll = (cases) => Promise.all(cases.map(lookUp));
const ownWord = () => lookUp({ team: 'apps', name: 'word' });

const vaultSource = (folder, login) => ({
  url: cluster.vault.env.VAULT_ADDR,
  path_prefix: `/kv/concourse/pipelines/${folder}`,
  ...login,
});

/** Each gives what builds got when they asked for the marker. */
const throughVarSources = async () => {
  const files = await cluster.exec(
    await web(),
    'web',
    'bash',
    '-c',
    'for f in /secrets/*; do [ ! -f $f ] || echo $f; done',
  );
  return lookUpAll(
    [...files.split('\n'), '/proc/self/environ'].map((client_token_path) => ({
      name: 'source:word',
      source: vaultSource('other', { client_token_path }),
    })),
  );
};
const throughRenames = () =>
  lookUpAll([
    { pipeline: '..', name: 'other/word' },
    { pipeline: '../other', name: 'word' },
    { pipeline: 'x/../../other', name: 'word' },
    { team: 'other/shop', name: 'word' },
    { team: 'other/', name: 'word' },
    { team: '.', name: 'other/word' },
    { team: '..', pipeline: 'pipelines', name: 'other/word' },
  ]);
const throughVarNames = () =>
  lookUpAll(['"../other/word"', '"../../other/word"', '"x/../../other/word"'].map((name) => ({ name })));

async function doctor() {
  const { checks } = JSON.parse((await cluster.attempt('doctor', '--json')).stdout);
  return Object.fromEntries(checks.map((finding) => [finding.check, finding]));
}

async function sealFor(seconds) {
  const { vault } = cluster;
  expect((await vault.api('PUT', 'sys/seal')).status).toBe(204);
  await sleep(seconds * 1000);
  expect((await vault.api('PUT', 'sys/unseal', { key: vault.unsealKey })).sealed).toBe(false);
}

function expectTeamsKeptApart() {
  test("no file of web's serves a var source as its token", async () => {
    expect(new Set(await throughVarSources())).toEqual(new Set([NO_TOKEN]));
  });

  test("no name of a pipeline or a team leads to another team's var", async () => {
    expect(new Set(await throughRenames())).toEqual(new Set([UNDEFINED]));
  });

  test("no name of a var leads to another team's var", async () => {
    expect(new Set(await throughVarNames())).toEqual(new Set([UNDEFINED]));
  });

  test("a team's own vars are where they were", async () => {
    const source = vaultSource('apps', { client_token: cluster.vault.token });
    const found = await lookUpAll([
      { team: 'équipe', pipeline: '..', name: 'thé' },
      { team: 'apps', pipeline: 'café', name: 'tea' },
      { name: 'source:word', source },
    ]);
    found.push(await lookUp({ team: 'apps', pipeline: 'a/b', name: 'tea' }));
    found.push(await lookUp({ team: 'apps', name: '"folder/a..b"' }));
    expect(new Set(found)).toEqual(new Set(['own']));
  });
}

beforeAll(async () => {
  cluster = await startCluster({
    clients: 1,
    settings: {
      concourse: { version: '7.14.3' },
      vault: { token_period: `${TOKEN_PERIOD}s` },
      // A cached var would hide a token that has ended.
      web: { secret_cache: { enabled: false } },
      database: { volume: 'concourse-db' },
    },
  });
  ({ concourse } = cluster);
  // This caps the period of every token, also of those that Nomad 1.6 makes for three days.
  const lifetimes = { default_lease_ttl: TOKEN_PERIOD, max_lease_ttl: TOKEN_PERIOD };
  expect((await cluster.vault.api('POST', 'sys/auth/token/tune', lifetimes)).status).toBe(204);
  mkdirSync(join(WORK, 'old-fly'));
  symlinkSync(await run('which', ['fly-7.14.3']), join(WORK, 'old-fly/fly'));
  cluster.env.PATH = `${WORK}/old-fly:${process.env.PATH}`;
  await installFirstRelease(cluster);
  for (const path of [...PLANTED, ...OWN])
    await cluster.putSecret(`pipelines/${path}`, { value: PLANTED.includes(path) ? MARKER : 'own' });
  await cluster.deployCi('login', '--yes');
  await api('PUT', 'teams/other', { auth: { owner: { users: ['local:somebody'] } } });
});

afterAll(holdCluster);

// These show that the tests below ask in ways that can succeed.
describe('the first release, on Concourse 7.14.3, gives the marker away', () => {
  test('to a var source', async () => {
    expect(await throughVarSources()).toContain(MARKER);
  });

  test('to each name of a pipeline or a team', async () => {
    expect(new Set(await throughRenames())).toEqual(new Set([MARKER]));
  });

  test('to each name of a var', async () => {
    expect(new Set(await throughVarNames())).toEqual(new Set([MARKER]));
  });

  test('and doctor says so', async () => {
    expect((await doctor())['team-vars']).toMatchObject({ status: 'warn', details: [expect.stringMatching(/older/)] });
  });
});

test('apply closes that, and a running build then reads a var and passes', async () => {
  await cluster.putSecret('pipelines/main/word', { value: 'own' });
  const taskOf = (...args) => JSON.parse(scriptPipeline(...args)).jobs[0].plan[0];
  const plan = [
    taskOf('echo begun; sleep 75'),
    { ...taskOf('test "$WORD" = own', { WORD: '((word))' }), task: 'second' },
  ];
  await cluster.deployCi('generate', '--force');
  await cluster.deployCi('image', '--push');
  await concourse.setPipeline('slow', JSON.stringify({ jobs: [{ name: 'run', plan }] }));
  const build = await concourse.startBuild('slow/run');
  await build.shows('begun');
  await cluster.deployCi('apply', '--yes');
  const { status, log, end_time } = await build.finished();
  expect(status, log).toBe('succeeded');
  expect(Date.parse((await web()).TaskStates.web.StartedAt)).toBeLessThan(end_time * 1000);
});

describe('on Concourse 7.14.3', expectTeamsKeptApart);

describe('on Concourse 8.2.5', () => {
  beforeAll(async () => {
    cluster.configure({ concourse: { version: '8.2.5' } });
    await cluster.deployCi('upgrade', '--yes', '--backup', WORK);
    cluster.env.PATH = process.env.PATH;
    await cluster.deployCi('login', '--yes');
    expect((await api('GET', 'info')).version).toBe('8.2.5');
  });

  expectTeamsKeptApart();
});

test("vars resolve for several token periods after Nomad's agent restarts, and web does not restart", async () => {
  const [before, [client]] = [await webRun(), cluster.nomad.clients];
  const tokenFile = async () => cluster.exec(await web(), 'web', 'cat', '/secrets/lookups.env');
  const first = await tokenFile();
  const token = await cluster.exec(await web(), 'web', 'bash', '-c', 'echo $CONCOURSE_VAULT_CLIENT_TOKEN');
  const { data } = await cluster.vault.api('GET', 'auth/token/lookup-self', undefined, { token });
  expect(data.ttl).toBeLessThanOrEqual(TOKEN_PERIOD);
  await client.kill();
  client.start();
  // From here on, only Concourse renews the token that it has.
  await until('Nomad to make another token', async () => (await tokenFile()) !== first);
  await sleep(3.5 * TOKEN_PERIOD * 1000);
  expect([await ownWord(), await webRun()]).toEqual(['own', before]);
});

test('vars resolve after Vault was sealed for so long that every token ended', async () => {
  const before = await webRun();
  await sealFor(2.2 * TOKEN_PERIOD);
  await until('web to restart', async () => String(await webRun()) !== String(before));
  await until('its worker', async () => (await concourse.runningWorkers()).length > 0);
  expect(await ownWord()).toBe('own');
});

test('doctor names the folders of vars that have no team', async () => {
  const checks = await doctor();
  expect(checks['team-vars'].status).toBe('pass');
  expect(checks['var-folders']).toMatchObject({
    status: 'warn',
    details: ['apps', 'common', 'équipe'].map((name) => `kv/concourse/pipelines/${name}/`),
  });
});

test("a site's own lookup templates and shared path work, and are guarded too", async () => {
  const env = {
    CONCOURSE_VAULT_LOOKUP_TEMPLATES: '/{{ .Team }}/{{ .Pipeline }}/{{ .Secret }},/{{.Team}}/folder/{{.Secret}}',
    CONCOURSE_VAULT_SHARED_PATH: 'common',
  };
  cluster.configure({ web: { env } });
  await cluster.deployCi('apply', '--yes');
  expect(
    await lookUpAll([
      { team: 'apps', name: '"a..b"' },
      { name: 'shared' },
      { pipeline: '../other', name: 'word' },
      { name: '"../other/word"' },
    ]),
  ).toEqual(['own', 'own', UNDEFINED, UNDEFINED]);
});
