import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { scratch } from '../../support/cli.js';
import { startOpenBao } from '../../support/openbao.js';
import { evaluate, merge, yaml } from './support.js';

let bao: Awaited<ReturnType<typeof startOpenBao>>;

beforeAll(async () => {
  bao = await startOpenBao();
  await bao.api('POST', 'sys/mounts/old/kv', { type: 'kv', options: { version: '1' } });
  await bao.api('POST', 'old/kv/app', { key: 'from-one' });
  await bao.api('POST', 'secret/data/team/app', { data: { key: 'from-two', port: 1 } });
});

afterAll(() => bao?.stop());

test('vault reads both versions of KV, and later calls see the secret', async () => {
  const text =
    'team: team\na: (( vault "secret/" team "/app:key" ))\nb: (( vault "/old/kv/app:key" ))\nc: (( concat a b ))';
  expect((await merge(text, { env: bao.env })).tree.get('c')).toBe('from-twofrom-one');
});

test('vault takes the target that safe saved, or the token that vault login saved', async () => {
  const safe = scratch({ '.svtoken': `vault: ${bao.address}\ntoken: ${bao.token}\n` });
  expect(await evaluate('vault "old/kv/app:key"', '{}', { env: { HOME: safe, VAULT_TOKEN: 'other' } })).toBe(
    'from-one',
  );
  const env = { HOME: scratch({ '.vault-token': `${bao.token}\n` }), VAULT_ADDR: bao.address };
  expect(await evaluate('vault "old/kv/app:key"', '{}', { env })).toBe('from-one');
});

test.each([
  ['secret/gone:key', {}, 'Vault has no secret secret/gone'],
  ['secret/team/app:constructor', {}, 'the secret secret/team/app has no field constructor'],
  ['secret/team/app:port', {}, 'the field port of the secret secret/team/app is not text'],
  ['secret/team/app', {}, 'vault needs path/to/secret:field'],
  ['secret/team/app:key', { VAULT_TOKEN: 'wrong-token' }, 'permission denied'],
  ['secret/team/app:key', { VAULT_TOKEN: '' }, 'there is no Vault address and token'],
])('vault %s with %j fails, and shows no secret', async (reference, env, message) => {
  const error = await evaluate(`vault "${reference}"`, '{}', { env: { ...bao.env, ...env } }).catch((thrown) => thrown);
  expect(error.message).toContain(message);
  expect(error.message).toMatch(/^a\.yml:2: out: /);
  expect(error.message).not.toMatch(new RegExp(`from-two|wrong-token|${bao.token}`));
});

test('load fetches a URL once, and keeps its query out of an error', async () => {
  const asked = [];
  const server = createServer(({ url }, reply) => {
    asked.push(url);
    reply.writeHead(url === '/a.yml' ? 200 : 404).end('k: [1]\n');
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const site = `http://127.0.0.1:${server.address().port}`;
  const { tree } = await merge(`a: (( load "${site}/a.yml" ))\nb: (( load "${site}/a.yml" ))\nc: (( grab a.k ))`);
  expect([tree, asked]).toEqual([yaml('{a: {k: [1]}, b: {k: [1]}, c: [1]}'), ['/a.yml']]);
  await expect(evaluate(`load "${site}/b.yml?token=x"`)).rejects.toThrow(`cannot fetch ${site}/b.yml: Request failed`);
});
