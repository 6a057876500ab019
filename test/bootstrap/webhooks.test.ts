import { afterAll, beforeAll, expect, test } from 'vitest';
import { phaseTwo } from '../../src/generate/bootstrap-pipelines.js';
import { deployCi, scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith } from '../support/config.js';
import { startOpenBao } from '../support/openbao.js';

const pipelines = [
  { id: 'plain', repo: 'https://git.example.com/apps/shop.git', team: 'apps' },
  { id: 'shop.eu', repo: 'https://git.example.com/apps/shop', team: 'apps', webhook: true },
  { id: 'again', repo: 'git@git.example.com:apps/shop.git', team: 'data', webhook: true },
  { id: 'other', repo: 'https://git.example.com/apps/other.git', team: 'apps' },
];

let vault;
beforeAll(async () => {
  vault = await startOpenBao();
});
afterAll(() => vault.stop());

function install(prefix) {
  const settings = { ...BOOTSTRAP, pipelines, vault: { address: vault.address, mount: 'secret', prefix } };
  const cwd = scratch({ 'deploy-ci.yml': configText(settings) });
  const path = `secret/data/${prefix}/pipelines/main/bootstrap2/webhook-shop_eu`;
  return {
    run: async (...flags) =>
      JSON.parse((await deployCi(['pipelines', 'webhook', '--json', ...flags], { cwd, env: vault.env })).stdout),
    stored: async () => (await vault.api('GET', path)).data.data,
    store: (data) => vault.api('POST', path, { data }),
  };
}

test('a repository has one resource with a token, however its address is written', () => {
  const config = configWith({ ...BOOTSTRAP, pipelines });
  const withToken = phaseTwo(config, config.bootstrap).resources.filter(({ webhook_token }) => webhook_token);
  expect(withToken).toMatchObject([{ name: 'shop.eu', webhook_token: '((webhook-shop_eu))' }]);
});

test('the token is made once, and replaced only when that is confirmed', async () => {
  const { run, stored } = install('first');
  const { webhooks } = await run();
  const { value } = await stored();
  const url = `https://ci.example.com/api/v1/teams/main/pipelines/bootstrap2/resources/shop.eu/check/webhook?webhook_token=${value}`;
  expect(value).toHaveLength(32);
  expect(webhooks).toMatchObject([{ entry: 'shop.eu', url, token: 'created' }]);
  expect((await run('--replace')).error).toBeDefined();
  expect((await run('--entry=again')).webhooks).toMatchObject([{ url, token: 'unchanged' }]);
  expect((await run('--replace', '--yes')).webhooks).toMatchObject([{ token: 'replaced' }]);
  expect((await stored()).value).not.toBe(value);
  expect((await run('--entry=other')).error.code).toBe('no-webhook');
});

test("a site's own token is kept and escaped, and a secret of another shape is not overwritten", async () => {
  const { run, stored, store } = install('second');
  await store({ value: 'a&b c' });
  expect(new URL((await run()).webhooks[0].url).searchParams.get('webhook_token')).toBe('a&b c');
  await store({ password: 'theirs' });
  expect((await run('--replace', '--yes')).error.code).toBe('secret-incomplete');
  expect(await stored()).toEqual({ password: 'theirs' });
});
