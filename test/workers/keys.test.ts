import { expect, test } from 'vitest';
import { startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();
const SPARE = { public_key: 'ssh-rsa AAAA', rotating: true };

async function withSpareKey() {
  const site = await startSite();
  const repository = await newRepository(site);
  await repository.run('apply');
  const path = `workers/default/${site.scheduler.nodes[0].ID}`;
  await repository.putSecret(path, { public_key: 'ssh-rsa BBBB' });
  await repository.putSecret(`${path}.old`, SPARE);
  return { ...repository, spare: () => repository.secret(`${path}.old`) };
}

test("a rotation's spare key is left alone while the rotation lasts, and is listed and pruned once it is given up", async () => {
  const { run, spare, putSecret, eraseSecret } = await withSpareKey();
  await putSecret('rotation', { kind: 'worker-keys', started: 'today', step: 'first', values: {} });
  await run('workers', 'prune', '--yes');
  expect(await spare()).toEqual(SPARE);
  await eraseSecret('rotation');
  expect((await run('workers', 'list')).stdout).toMatch(/\.old: an abandoned rotation left this key/);
  await run('workers', 'prune', '--yes');
  expect(await spare()).toBeUndefined();
});

test('revoking a node removes its spare keys too', async () => {
  const { run, spare } = await withSpareKey();
  await run('workers', 'revoke', 'node1', '--yes');
  expect(await spare()).toBeUndefined();
});
