import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { nomadConnection } from '../../src/clients/nomad.js';

const MESSAGE_BYTES = 1024;

/**
 * Nomad's exec at its worst, on this machine, to inject faults: it never closes a command's input, and leaves the
 * command running when its caller goes. `make e2e` has the real one.
 */
export async function startExec({ tls = undefined, env = {}, path = process.env.PATH } = {}) {
  const server = tls ? createTlsServer(tls) : createServer();
  const exec = {
    requests: [],
    children: [],
    /** The reason with which to close each session at once. */
    refusal: undefined,
    /** Past this much output, the session ends as if the command had succeeded. */
    cutAfter: Number.POSITIVE_INFINITY,
    /** Input is dropped, as if the caller had died. */
    deaf: false,
    sentBytes: 0,
  };
  const sockets = new WebSocketServer({ server }).on('connection', async (socket, request) => {
    const url = new URL(request.url, 'http://nomad');
    exec.requests.push({ url, headers: request.headers });
    if (exec.refusal) return socket.close(1011, exec.refusal);
    const [program, ...args] = JSON.parse(url.searchParams.get('command'));
    const child = spawn(program, args, { env: { PATH: path }, detached: true });
    exec.children.push(child);
    child.stdin.on('error', () => {}).on('drain', () => socket.resume());
    socket.on('message', (text) => {
      if (!exec.deaf && !child.stdin.write(Buffer.from(JSON.parse(text).stdin.data, 'base64'))) socket.pause();
    });
    const send = (message) => new Promise((resolve) => socket.send(JSON.stringify(message), resolve));
    async function finish() {
      await send({ exited: true, result: {} });
      socket.removeAllListeners('message').resume();
      socket.close(1000);
    }
    let sent = 0;
    async function pass(name) {
      for await (const chunk of child[name]) {
        for (let start = 0; start < chunk.length; start += MESSAGE_BYTES) {
          const bytes = chunk.subarray(start, start + MESSAGE_BYTES);
          if (sent > exec.cutAfter) await finish();
          await send({ [name]: { data: bytes.toString('base64') } });
          sent += bytes.length;
          exec.sentBytes += bytes.length;
        }
      }
    }
    await Promise.all([pass('stdout'), pass('stderr')]);
    await finish();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const child of exec.children) child.stdin.destroy();
    for (const socket of sockets.clients) socket.terminate();
    server.close();
  });
  const NOMAD_ADDR = `http${tls ? 's' : ''}://127.0.0.1:${server.address().port}`;
  const connection = nomadConnection({ NOMAD_ADDR, ...env });
  return Object.assign(exec, {
    task: { connection, namespace: 'ci', allocation: 'a1', task: 'postgres' },
    /** Whether any process of any session is left. */
    isBusy: () =>
      exec.children.some(({ pid }) => {
        try {
          return process.kill(-pid, 0);
        } catch {
          return false;
        }
      }),
  });
}
