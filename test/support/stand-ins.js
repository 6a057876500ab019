import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const NOMAD_PAGE = 100;

const idOf = (text) =>
  createHash('md5')
    .update(text)
    .digest('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

const running = (task, node) => ({
  ID: idOf(`${task} ${node.ID}`),
  NodeID: node.ID,
  NodeName: node.Name,
  CreateIndex: 1,
  ClientStatus: 'running',
  TaskStates: { [task]: { State: 'running' } },
});

/**
 * Nomad, Vault and Concourse for a healthy install of any size, as far as `status` asks them. Nomad's lists come in
 * pages, and every reply takes `delayMs`. Paths that match `down` get no reply.
 */
export async function startStandIns(count, { delayMs = 0, down = undefined } = {}) {
  const nodes = Array.from({ length: count }, (_, index) => ({
    ID: idOf(`node ${index}`),
    Name: `node${index}`,
    Status: 'ready',
  }));
  const keyOf = (id) => `ssh-rsa ${id.replaceAll('-', '').repeat(22)}`;
  const secret = (data) => ({ data: { data, metadata: { version: 1 } } });
  const workers = nodes.map(({ ID, Name }) => ({
    name: `${Name}-default-${ID.slice(0, 8)}-0a0b0c0d`,
    state: 'running',
    active_containers: 3,
    active_volumes: 20,
  }));
  const routes = [
    [/^\/v1\/nodes$/, () => nodes],
    [/^\/v1\/job\/concourse-worker-default\/allocations$/, () => nodes.map((node) => running('worker', node))],
    [/^\/v1\/job\/concourse-(web|db)\/allocations$/, (job) => [running(job === 'db' ? 'postgres' : job, nodes[0])]],
    [/^\/v1\/job\/concourse-(web|db)$/, () => ({ TaskGroups: [{ Count: 1 }] })],
    [/^\/v1\/client\/fs\/cat\//, () => nodes.map(({ ID }) => keyOf(ID)).join('\n')],
    [/^\/v1\/kv\/metadata\/concourse\/workers$/, () => ({ data: { keys: ['default/'] } })],
    [/^\/v1\/kv\/metadata\/concourse\/workers\/default$/, () => ({ data: { keys: nodes.map(({ ID }) => ID) } })],
    [/^\/v1\/kv\/data\/concourse\/workers\/default\/(.+)$/, (id) => secret({ public_key: keyOf(id) })],
    [/^\/v1\/kv\/data\/concourse\/web$/, () => secret({ local_user_name: 'admin', local_user_pass: 'word' })],
    [/^\/sky\/issuer\/token$/, () => ({ access_token: 'token' })],
    [/^\/api\/v1\/info$/, () => ({ external_url: address })],
    [/^\/api\/v1\/workers$/, () => workers],
  ];

  const load = { requests: 0, open: 0, mostOpen: 0 };
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, address);
    if (down?.test(pathname)) return request.destroy();
    load.requests++;
    load.mostOpen = Math.max(load.mostOpen, ++load.open);
    const [pattern, answer] = routes.find(([pattern]) => pattern.test(pathname)) ?? [];
    let body = answer?.(pattern.exec(pathname)[1]);
    if (Array.isArray(body) && pathname.startsWith('/v1/')) {
      const from = Number(searchParams.get('next_token'));
      if (from + NOMAD_PAGE < body.length) response.setHeader('X-Nomad-NextToken', from + NOMAD_PAGE);
      body = body.slice(from, from + NOMAD_PAGE);
    }
    setTimeout(() => {
      load.open--;
      response.writeHead(answer ? 200 : 404).end(typeof body === 'string' ? body : JSON.stringify(body));
    }, delayMs);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `http://127.0.0.1:${server.address().port}`;
  return {
    load,
    config: JSON.stringify({ image: 'deploy-ci', concourse: { external_url: address }, vault: { address } }),
    env: { NOMAD_ADDR: address, VAULT_ADDR: address, VAULT_TOKEN: 'token' },
    stop: () => server.close().closeAllConnections(),
  };
}
