import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { publicKeyOf } from '../../src/keys/key-pair.js';
import { CLI, start } from '../support/cli.js';
import { passOn } from '../support/stand-in.js';
import { scriptPipeline } from './cluster/concourse.js';
import { run, SITE, until } from './cluster/host.js';
import { EXTERNAL_URL, figure, holdCluster, startCluster } from './cluster/index.js';

const WORKERS = 'concourse-worker-default';

let cluster;
let concourse;
let nomad;
const retired = [];

/**
 * Runs a rotation until it ends, killing it once at every point that it has not yet been killed at: before each
 * change in Vault, which also comes between a step's work and the record of it, and in each wait.
 */
async function rotateWithKills(kind) {
  const seen = new Set();
  let running;
  let step = '';
  const killAt = (point) => !seen.has(point) && seen.add(point) && running.child.kill('SIGKILL');
  const proxy = createServer(async (incoming, response) => {
    const request = { method: incoming.method, url: incoming.url, headers: incoming.headers };
    const body = await text(incoming);
    const record = request.url.endsWith('/rotation') && body && JSON.parse(body).data;
    const point = record ? [record.step, ...Object.keys(record.values)] : [step, request.method, request.url];
    const isChange = request.method !== 'GET' && !request.url.endsWith('/lock');
    if (isChange && killAt(point.join(' '))) return response.destroy();
    if (record) step = record.step;
    const [status, reply] = await passOn(cluster.vault.address, { ...request, body });
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(reply);
  });
  await new Promise((resolve) => proxy.listen(0, SITE, resolve));
  const env = { ...cluster.env, VAULT_ADDR: `http://${SITE}:${proxy.address().port}` };
  const began = Date.now();
  for (;;) {
    running = start(process.execPath, [CLI, 'rotate', kind, '--yes'], { cwd: cluster.repository.directory, env });
    running.child.stderr.on('data', (lines) => /^waiting for/m.test(lines) && step && killAt(`waiting in ${step}`));
    const { code, stdout, stderr } = await running.done;
    cluster.transcript.push(stdout, stderr);
    if (code === null) continue;
    proxy.close();
    expect(code, stderr).toBe(0);
    const steps = Number(/step \d+ of (\d+)/.exec(stderr)[1]);
    expect(seen.size).toBeGreaterThan(steps);
    figure(`rotate ${kind}`, `${steps} steps, killed ${seen.size} times, ${Math.round((Date.now() - began) / 1000)} s`);
    expect((await cluster.vault.api('GET', 'kv/metadata/concourse/rotation')).status).toBe(404);
    return;
  }
}

async function expectBuildToPass() {
  const build = await concourse.build('secret/run');
  expect(build.status, build.log).toBe('succeeded');
}

/** A build of two steps, whose first is running when `rotation` begins. */
async function expectBuildToSurvive(rotation) {
  const build = await concourse.startBuild('slow/run');
  await build.shows('begun');
  await rotation();
  const { status, log } = await build.finished();
  expect(status, log).toBe('succeeded');
}

async function signIn(username, password) {
  const reply = await fetch(`${EXTERNAL_URL}/sky/issuer/token`, {
    method: 'POST',
    headers: { Authorization: `Basic ${btoa('fly:Zmx5')}` },
    body: new URLSearchParams({ grant_type: 'password', username, password, scope: 'openid profile federated:id' }),
  });
  return { status: reply.status, token: (await reply.json()).access_token };
}

const statusWith = async (token) =>
  (await fetch(`${EXTERNAL_URL}/api/v1/workers`, { headers: { Authorization: `Bearer ${token}` } })).status;

/** What Concourse's own client says to the gateway, with this node's files but for those given. */
async function dialGateway({ workerKey = undefined, hostKey = undefined }) {
  const [allocation] = await nomad.running(WORKERS);
  const script = `
    [ -z "$0" ] || { echo "$0" >/tmp/key; export CONCOURSE_TSA_WORKER_PRIVATE_KEY=/tmp/key; }
    [ -z "$1" ] || { echo "$1" >/tmp/host; export CONCOURSE_TSA_PUBLIC_KEY=/tmp/host; }
    /usr/local/concourse/bin/concourse retire-worker --name nobody 2>&1 && echo admitted || true`;
  return cluster.exec(allocation, 'worker', 'bash', '-c', script, workerKey ?? '', hostKey ?? '');
}

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true });
  ({ concourse, nomad } = cluster);
  await cluster.repository.push();
  await cluster.deployCi('apply');
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  await concourse.setPipeline('secret', scriptPipeline('test "$WORD" = sesame', { WORD: '((word))' }));
  const slow = JSON.parse(scriptPipeline('echo begun; sleep 40'));
  slow.jobs[0].plan.push({ ...JSON.parse(scriptPipeline('true')).jobs[0].plan[0], task: 'next' });
  await concourse.setPipeline('slow', JSON.stringify(slow));
});

afterAll(holdCluster);

test('it says what users will notice, and changes nothing without --yes', async () => {
  const before = await cluster.secret('web');
  const { code, stderr } = await cluster.attempt('rotate', 'session-key');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/Everyone is signed out[\s\S]*--yes/)]);
  expect([await cluster.secret('web'), await cluster.secret('rotation')]).toEqual([before, undefined]);
});

test('worker-keys: every old key is refused, and a running build passes', async () => {
  const keys = () =>
    Promise.all(nomad.clients.map(async ({ id }) => (await cluster.secret(`worker-keys/default/${id}`)).private_key));
  const before = await keys();
  await expectBuildToSurvive(() => rotateWithKills('worker-keys'));
  for (const workerKey of before) expect(await dialGateway({ workerKey })).toContain('unable to authenticate');
  for (const workerKey of await keys()) expect(await dialGateway({ workerKey })).toContain('admitted');
  const listed = await cluster.vault.api('LIST', 'kv/metadata/concourse/workers/default');
  expect(listed.data.keys).toEqual(nomad.clients.map(({ id }) => id).sort());
  retired.push(...before);
  await expectBuildToPass();
});

test('encryption-key: the old key is gone, and pipelines stay readable', async () => {
  const sealed = () => cluster.sql("SELECT config FROM jobs WHERE name = 'run' ORDER BY id LIMIT 1");
  const [before, row] = [await cluster.secret('web'), await sealed()];
  const config = await concourse.fly('get-pipeline', '-p', 'secret');
  await rotateWithKills('encryption-key');
  expect(await cluster.secret('web')).toEqual({ ...before, encryption_key: expect.any(String) });
  const [web] = await nomad.running('concourse-web');
  expect(await cluster.exec(web, 'web', 'env')).not.toContain(before.encryption_key);
  expect(await sealed()).not.toBe(row);
  expect(await concourse.fly('get-pipeline', '-p', 'secret')).toBe(config);
  retired.push(before.encryption_key);
  await expectBuildToPass();
});

test('database-password: the old one is refused, also after the database restarts', async () => {
  const { user, password } = await cluster.secret('db');
  await rotateWithKills('database-password');
  const [database] = await nomad.running('concourse-db');
  expect(await cluster.exec(database, 'postgres', 'env')).not.toContain(password);
  const [{ Address, Port }] = await nomad.api('service/concourse-db');
  const connect = (PGPASSWORD) =>
    run('psql', ['-h', Address, '-p', String(Port), '-U', user, '-c', ''], { env: { PGPASSWORD } });
  await expect(connect(password)).rejects.toThrow('password authentication failed');
  await connect((await cluster.secret('db')).password);
  retired.push(password);
  await expectBuildToPass();
});

test('session-key: a session from before is refused', async () => {
  const before = await cluster.secret('web');
  const { token } = await signIn('admin', before.local_user_pass);
  expect(await statusWith(token)).toBe(200);
  await rotateWithKills('session-key');
  expect(await statusWith(token)).toBe(401);
  retired.push(before.session_signing_key, before.client_secret, before.tsa_client_secret);
  await expectBuildToPass();
});

test("admin-password: the old one and its sessions are refused, and another user's session stays", async () => {
  const [{ local_user_pass: password }, robot] = [await cluster.secret('web'), await cluster.secret('bootstrap')];
  const sessions = [await signIn('admin', password), await signIn(robot.username, robot.password)];
  const statuses = () => Promise.all(sessions.map(({ token }) => statusWith(token)));
  expect(await statuses()).toEqual([200, 200]);
  await rotateWithKills('admin-password');
  expect((await signIn('admin', password)).status).toBe(401);
  expect(await statuses()).toEqual([401, 200]);
  retired.push(password);
  await expectBuildToPass();
});

test('automation-password: the old one is refused, and phase 2 passes with the new', async () => {
  const { username, password } = await cluster.secret('bootstrap');
  await rotateWithKills('automation-password');
  expect((await signIn(username, password)).status).toBe(401);
  expect(await cluster.secret('pipelines/main/bootstrap2/automation')).toEqual(await cluster.secret('bootstrap'));
  retired.push(password);
  await until('phase 2', () => concourse.fly('get-pipeline', '-p', 'bootstrap2'));
  const build = await concourse.build('bootstrap2/start');
  expect(build.status, build.log).toBe('succeeded');
});

test('host-key: workers trust the new key alone, and a running build passes', async () => {
  const before = await cluster.secret('web');
  await expectBuildToSurvive(() => rotateWithKills('host-key'));
  const hostKey = publicKeyOf((await cluster.secret('web')).tsa_host_key);
  expect(hostKey).not.toBe(before.tsa_host_key_pub);
  for (const allocation of await nomad.running(WORKERS))
    expect(await cluster.exec(allocation, 'worker', 'cat', '/secrets/tsa_host_key.pub')).toBe(hostKey);
  expect(await dialGateway({ hostKey: before.tsa_host_key_pub })).toContain('mismatch');
  retired.push(before.tsa_host_key);
  await expectBuildToPass();
});

test('afterwards there is nothing to apply, and no secret was printed', async () => {
  expect((await cluster.deployCi('plan')).stdout).toContain('No changes.');
  const { local_user_name, tsa_host_key_pub, ...secrets } = await cluster.secret('web');
  const printed = cluster.transcript.join('\n');
  for (const secret of [...retired, ...Object.values(secrets), (await cluster.secret('db')).password])
    expect(printed).not.toContain(secret.split('\n')[1] ?? secret);
});
