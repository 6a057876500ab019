import { randomUUID } from 'node:crypto';
import { createServer } from 'node:net';
import { waitFor } from '../../src/support/wait.js';
import { start } from './cli.js';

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
export async function startOpenBao({ host = '127.0.0.1' } = {}) {
  const listen = `${host}:${await freePort()}`;
  const token = randomUUID();
  const server = start('bao', ['server', '-dev', '-dev-no-store-token', `-dev-listen-address=${listen}`], {
    env: { BAO_DEV_ROOT_TOKEN_ID: token },
  });
  const ended = server.done.then(
    ({ stderr }) => `OpenBao ended: ${stderr}`,
    () => '`bao` is not on PATH; `make test` installs it',
  );
  const ready = waitFor(60, async () => /Unseal Key: (\S+)/.exec(server.output.stdout) ?? undefined, 50);
  const outcome = await Promise.race([ready, ended]);
  if (!Array.isArray(outcome)) {
    server.child.kill();
    throw new Error(outcome ?? 'OpenBao did not start');
  }
  const address = `http://${listen}`;
  return {
    address,
    token,
    unsealKey: outcome[1],
    env: { VAULT_ADDR: address, VAULT_TOKEN: token },
    api: vaultApi(address, token),
    async stop() {
      server.child.kill('SIGKILL');
      await ended;
    },
  };
}
