import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * A server on loopback for the running test. `answer` gets each request and gives `[status, body, headers]`.
 * It is for faults that a real server will not show on demand.
 */
export async function standIn(answer) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const request = {
      method: incoming.method,
      url: incoming.url,
      headers: incoming.headers,
      body: await text(incoming),
    };
    requests.push(request);
    const [status, body = '', headers = {}] = await answer(request);
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return { address: `http://127.0.0.1:${server.address().port}`, requests };
}

/** Passes a request on to a real server. */
export async function passOn(address, { method, url, headers, body }) {
  const reply = await fetch(address + url, {
    method,
    headers: { 'X-Vault-Token': headers['x-vault-token'] },
    body: body || undefined,
  });
  return [reply.status, await reply.text()];
}
