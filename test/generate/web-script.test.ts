import { once } from 'node:events';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { sleep } from '../../src/support/wait.js';
import { scratch, start, writeFiles } from '../support/cli.js';
import { standIn } from '../support/stand-in.js';

const SCRIPT = readFileSync(new URL('../../jobs/scripts/web.sh', import.meta.url), 'utf8');

/** In Concourse's place: it reports each SIGHUP, and opens the gateway's port. */
const CONCOURSE = `
process.on('SIGHUP', () => console.log('reload'));
require('node:net').createServer().listen(process.env.CONCOURSE_TSA_BIND_PORT, '127.0.0.1');
`;

async function listening() {
  const server = createServer((socket) => socket.on('error', () => {}).end('N')).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, port: String(server.address().port) };
}

/** `api` is the port at which the script asks whether web serves. */
async function startScript(api = undefined) {
  const [database, gateway] = [await listening(), await listening()];
  onTestFinished(() => database.server.close());
  gateway.server.close();
  const folder = scratch({
    'start.sh': SCRIPT.replace('/usr/local/concourse/bin/concourse', `${process.execPath} concourse.cjs`),
    'concourse.cjs': CONCOURSE,
    database: `127.0.0.1 ${database.port}\n`,
    'lookups.env': 'CONCOURSE_VAULT_CLIENT_TOKEN=first\nLOOKUP_TOKEN_PARENT=a1\n',
    ...{ keys: '', 'team-keys': '', certificate: 'first', consul_token: 'token' },
  });
  const env = {
    NOMAD_TASK_DIR: folder,
    NOMAD_SECRETS_DIR: folder,
    LOOKUP_TOKEN_PARENT: 'a1',
    NOMAD_ALLOC_DIR: folder,
    NOMAD_TASK_NAME: 'web',
    CONCOURSE_BIND_PORT: api ?? database.port,
    CONCOURSE_TSA_BIND_PORT: gateway.port,
    CONCOURSE_TSA_AUTHORIZED_KEYS: 'keys',
    CONCOURSE_TSA_TEAM_AUTHORIZED_KEYS_FILE: 'team-keys',
    CONCOURSE_TLS_CERT: 'certificate',
  };
  const { child, output } = start('setsid', ['bash', 'start.sh'], { cwd: folder, env });
  onTestFinished(() => process.kill(-child.pid, 'SIGKILL'));
  return { folder, child, output };
}

test("web's script reloads once for each change of a key file or the certificate, and removes Consul's token", async () => {
  const { folder, output } = await startScript();
  const reloads = () => output.stdout.split('reload').length - 1;
  const hasToken = () => existsSync(join(folder, 'consul_token'));

  await expect.poll(reloads, { timeout: 10_000 }).toBe(1);
  expect(hasToken()).toBe(false);
  for (const [index, file] of ['keys', 'team-keys', 'certificate'].entries()) {
    // As Nomad writes a template.
    renameSync(join(writeFiles(folder, { next: 'second' }), 'next'), join(folder, file));
    await expect.poll(reloads, { timeout: 5000 }).toBe(index + 2);
  }
  writeFiles(folder, { consul_token: 'token' });
  await expect.poll(hasToken, { timeout: 5000 }).toBe(false);
  await sleep(1000);
  expect(reloads()).toBe(4);
}, 30_000);

test("web's script restarts web for a new token only if its parent is new too", async () => {
  const { folder, child, output } = await startScript();
  writeFiles(folder, { 'lookups.env': 'CONCOURSE_VAULT_CLIENT_TOKEN=second\nLOOKUP_TOKEN_PARENT=a1\n' });
  await expect.poll(() => output.stdout, { timeout: 10_000 }).toContain('reload');
  await sleep(6500);
  expect(child.signalCode).toBeNull();
  writeFiles(folder, { 'lookups.env': 'CONCOURSE_VAULT_CLIENT_TOKEN=third\nLOOKUP_TOKEN_PARENT=b2\n' });
  await expect.poll(() => child.signalCode, { timeout: 10_000 }).toBe('SIGTERM');
  expect(output.stderr).toBe("Web's token for vars is no longer valid, so web restarts\n");
}, 40_000);

test("web's script restarts web at once if its tables are gone, and not for another fault of the database", async () => {
  let status = 200;
  const api = await standIn(() => [status]);
  const { folder, child, output } = await startScript(new URL(api.address).port);
  await expect.poll(() => api.requests.length, { timeout: 15_000 }).toBe(1);
  status = 500;
  writeFiles(folder, { 'logs/web.stdout.0': 'the database system is starting up (SQLSTATE 57P03)\n' });
  await sleep(2500);
  expect(child.signalCode).toBeNull();
  writeFiles(folder, { 'logs/web.stdout.1': 'relation "teams" does not exist (SQLSTATE 42P01)\n' });
  await expect.poll(() => child.signalCode, { timeout: 10_000 }).toBe('SIGTERM');
  expect(output.stderr).toBe("Web's database was emptied, so web restarts\n");
}, 40_000);
