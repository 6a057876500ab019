// Plain JavaScript, because the demo and the benchmarks use it too.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:net';

export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Vault's HTTP API, asked without our own client so that tests do not trust what they test. */
export function vaultApi(address, rootToken) {
  return async (method, path, body = undefined, { token = rootToken, headers = {} } = {}) => {
    const reply = await fetch(`${address}/v1/${path}`, {
      method,
      headers: { 'X-Vault-Token': token, ...headers },
      body: body && JSON.stringify(body),
    });
    const text = await reply.text();
    return { status: reply.status, ...(text && JSON.parse(text)) };
  };
}

/** A real OpenBao in development mode, with KV version 2 at `secret/`. `env` points the command at it. */
export async function startOpenBao({ host = '127.0.0.1', configFile = undefined } = {}) {
  const listen = `${host}:${await freePort()}`;
  const token = randomUUID();
  const more = configFile ? [`-config=${configFile}`] : [];
  const server = spawn('bao', ['server', '-dev', '-dev-no-store-token', `-dev-listen-address=${listen}`, ...more], {
    env: { PATH: process.env.PATH, BAO_DEV_ROOT_TOKEN_ID: token },
  });
  const ended = new Promise((resolve) => server.on('close', resolve));
  const unsealKey = await new Promise((resolve, reject) => {
    let output = '';
    const read = (text) => {
      output = output.slice(-10_000) + text;
      const found = /Unseal Key: (\S+)\s/.exec(output);
      if (found) resolve(found[1]);
    };
    server.stdout.on('data', read);
    server.stderr.on('data', read);
    server.on('error', () => reject(new Error('`bao` is not on PATH; `make openbao` installs it')));
    ended.then(() => reject(new Error(`OpenBao ended: ${output}`)));
  });
  const address = `http://${listen}`;
  return {
    address,
    token,
    unsealKey,
    env: { VAULT_ADDR: address, VAULT_TOKEN: token },
    api: vaultApi(address, token),
    async stop() {
      server.kill('SIGKILL');
      await ended;
    },
  };
}
