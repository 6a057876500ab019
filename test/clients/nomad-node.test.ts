import { expect, test } from 'vitest';
import { Nomad, nomadConnection } from '../../src/clients/nomad.js';
import { directConnection } from '../../src/clients/nomad-node.js';
import { standIn } from '../support/stand-in.js';

test.each([
  ['a Nomad client', [200, '{"client":{"ok":true}}'], true],
  ['an unhealthy client', [500, '{"client":{"ok":false}}'], false],
  ['another service', [200, 'hello'], false],
])("a node's address where %s answers is asked without the token", async (_, reply, isUsed) => {
  const node = await standIn(() => reply);
  const server = await standIn(() => [200, JSON.stringify({ HTTPAddr: new URL(node.address).host })]);
  const connection = nomadConnection({ NOMAD_ADDR: server.address, NOMAD_TOKEN: 'secret' });
  const direct = await directConnection(new Nomad(connection, 'default'), connection, 'node');
  expect(direct && [direct.address, direct.token]).toEqual(isUsed ? [node.address, 'secret'] : undefined);
  expect(node.requests.map(({ headers }) => headers['x-nomad-token'])).toEqual([undefined]);
});
