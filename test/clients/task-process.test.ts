import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { outputOf } from '../../src/clients/process.js';
import { RelayOutput } from '../../src/clients/relay-output.js';
import { execFault, TaskProcess } from '../../src/clients/task-process.js';
import { sleep, waitFor } from '../../src/support/wait.js';
import { privateCa } from '../support/certificates.js';
import { scratch } from '../support/cli.js';
import { startExec } from '../support/exec.js';
import '../support/seed.js';

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const isLeftAlone = (exec) => waitFor(20, async () => !exec.isBusy(), 50);

test("the relay's marks come off whole, wherever the output is split", () => {
  const parts = fc.array(fc.array(fc.constantFrom(0xff, 0x30, 0x61, 0), { maxLength: 40 }), { maxLength: 4 });
  fc.assert(
    fc.property(parts, fc.integer({ min: 1, max: 120 }), fc.nat(255), (sent, size, code) => {
      const passed = [[]];
      const output = new RelayOutput(
        (bytes) => passed.at(-1).push(...bytes),
        () => passed.push([]),
      );
      const mark = (word) => Buffer.from(`\xff${output.nonce}${word.padStart(3)}`, 'latin1');
      const all = Buffer.concat([...sent.flatMap((bytes) => [Buffer.from(bytes), mark('...')]), mark(String(code))]);
      for (let start = 0; start < all.length; start += size) {
        expect(output.exitCode).toBeUndefined();
        output.take(all.subarray(start, start + size));
      }
      expect([passed, output.exitCode]).toEqual([[...sent, []], code]);
    }),
  );
});

test('every byte passes both ways, the end of input too, and nothing stays', async () => {
  const exec = await startExec();
  const [sent, file] = [randomBytes(3_000_000), join(scratch(), 'bytes')];
  const child = new TaskProcess(exec.task, ['sh', '-c', 'cat >"$0" && cat "$0"', file]);
  child.stdin.end(sent);
  const { end, stdout } = await outputOf(child);
  expect([end, digest(stdout), await isLeftAlone(exec)]).toEqual([0, digest(sent), true]);
});

test('settings reach the program and not the URL, and its failure comes back', async () => {
  const exec = await startExec({ env: { NOMAD_TOKEN: 'tok', NOMAD_REGION: 'eu', NOMAD_HTTP_AUTH: 'me:pw' } });
  const SECRET = 'ses\name $(x) \\ é=\'"';
  const child = new TaskProcess(exec.task, ['sh', '-c', 'printf %s "$SECRET"; echo bad >&2; exit 3'], { SECRET });
  expect(await outputOf(child)).toEqual({ end: 3, stdout: Buffer.from(SECRET), stderr: 'bad' });
  const [{ url, headers }] = exec.requests;
  expect([url.pathname, Object.fromEntries(url.searchParams)]).toMatchObject([
    '/v1/client/allocation/a1/exec',
    { namespace: 'ci', region: 'eu', task: 'postgres', command: expect.not.stringContaining('$(x)') },
  ]);
  expect(headers).toMatchObject({ 'x-nomad-token': 'tok', authorization: `Basic ${btoa('me:pw')}` });
});

test('output that is cut short is a failure, although Nomad reports success', async () => {
  const exec = Object.assign(await startExec(), { cutAfter: 10_000 });
  const { end } = await outputOf(new TaskProcess(exec.task, ['head', '-c', '50000', '/dev/zero']));
  expect(end).toMatchObject({ code: 'exec-cut' });
});

test('a reader that falls behind holds the program back, and stopping ends it', async () => {
  const exec = await startExec();
  const child = new TaskProcess(exec.task, ['cat', '/dev/zero']);
  await waitFor(30, async () => {
    const before = exec.sentBytes;
    await sleep(300);
    return before > 0 && exec.sentBytes === before;
  });
  expect(child.stdout.readableLength).toBeLessThan(1_500_000);
  child.stop();
  expect([await child.ended, await isLeftAlone(exec)]).toEqual([expect.any(Error), true]);
});

test('an idle program lives on, and ends once its caller is silent', async () => {
  const exec = await startExec();
  const child = new TaskProcess(exec.task, ['sleep', '600'], {}, 2);
  await sleep(3000);
  expect(exec.isBusy()).toBe(true);
  exec.deaf = true;
  expect([await child.ended, await isLeftAlone(exec)]).toEqual([143, true]);
});

test('once its caller is dead, a program writes less than Docker can buffer', async () => {
  const exec = await startExec();
  const child = new TaskProcess(exec.task, ['cat', '/dev/zero'], {}, 2);
  child.stdout.resume();
  await waitFor(30, async () => exec.sentBytes > 2_000_000, 10);
  exec.deaf = true;
  const before = exec.sentBytes;
  expect([await child.ended, await isLeftAlone(exec)]).toEqual([expect.any(Error), true]);
  expect(exec.sentBytes - before).toBeLessThan(1_000_000);
});

test('a program that ends without reading its input leaves nothing behind', async () => {
  const exec = await startExec();
  const child = new TaskProcess(exec.task, ['sleep', '0.3']);
  child.stdin.write(Buffer.alloc(2_000_000));
  await outputOf(child);
  expect(await isLeftAlone(exec)).toBe(true);
});

test('the probe names a refusal, and a task that lacks dd', async () => {
  const exec = await startExec();
  expect(await execFault(exec.task)).toBeUndefined();
  exec.refusal = 'rpc error: Permission denied';
  expect(await execFault(exec.task)).toMatchObject({ code: 'nomad-denied', status: 403 });

  const path = join(scratch(), 'bin');
  mkdirSync(path);
  for (const name of ['bash', 'cat', 'true']) symlinkSync(`/bin/${name}`, join(path, name));
  expect(await execFault((await startExec({ path })).task)).toMatchObject({ code: 'exec-failed' });
});

test("Nomad's TLS settings hold, also through a proxy", async () => {
  const ca = privateCa(scratch());
  const [server, client] = [ca.issue('server.global.nomad'), ca.issue('cli.global.nomad')];
  const tls = { cert: server.certificate, key: server.private_key, ca: ca.certificate, requestCert: true };
  const env = {
    NOMAD_CACERT: ca.certificateFile,
    NOMAD_CLIENT_CERT: client.certificateFile,
    NOMAD_CLIENT_KEY: client.keyFile,
    NOMAD_TLS_SERVER_NAME: 'server.global.nomad',
  };
  const faultWith = async (changes) => execFault((await startExec({ tls, env: { ...env, ...changes } })).task);
  expect(await faultWith({})).toBeUndefined();
  expect(await faultWith({ NOMAD_CACERT: '' })).toMatchObject({ code: 'nomad-untrusted' });
  expect(await faultWith({ NOMAD_CLIENT_CERT: '', NOMAD_CLIENT_KEY: '' })).toBeInstanceOf(Error);

  let tunnels = 0;
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels++;
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const onward = connect(Number(url.split(':')[1]), '127.0.0.1').on('error', () => {});
    socket
      .on('error', () => {})
      .pipe(onward)
      .pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    vi.unstubAllEnvs();
  });
  vi.stubEnv('https_proxy', `http://127.0.0.1:${proxy.address().port}`);
  for (const name of ['no_proxy', 'NO_PROXY', 'npm_config_no_proxy', 'npm_config_https_proxy']) vi.stubEnv(name, '');
  expect([await faultWith({}), tunnels]).toEqual([undefined, 1]);
});
