import { expect, onTestFinished, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';
import { startStandIns } from '../support/stand-ins.js';

async function run(args, count, options = {}) {
  const { config, env, load, stop } = await startStandIns(count, options);
  onTestFinished(stop);
  const cwd = scratch({ 'deploy-ci.yml': config });
  return { ...(await deployCi(args, { cwd, env: { ...env, HOME: cwd } })), load };
}

test('follows pages, and keeps few requests open', async () => {
  const { code, stdout, load } = await run(['status'], 150, { delayMs: 2 });
  expect(stdout.match(/^node\d+ +default +running +authorised +running +3\/250 +20 /gm)).toHaveLength(150);
  expect([code, stdout.trimEnd().split('\n').at(-1)]).toEqual([0, 'No problems.']);
  expect(load.mostOpen).toBeLessThanOrEqual(24);
});

test.each([
  ['nomad', /^\/v1\/(?!kv)/, { allocation: 'unknown', key: 'stored', state: 'running' }],
  ['concourse', /^\/api/, { allocation: 'running', key: 'authorised', state: 'unknown' }],
])('%s being down hides neither of the others', async (server, down, row) => {
  const { code, stdout } = await run(['status', '--json'], 1, { down });
  const { workers, problems } = JSON.parse(stdout);
  expect([code, workers]).toMatchObject([1, [row]]);
  expect(problems).toEqual([expect.stringMatching(`^${server}: cannot reach`)]);
});

test('with no server up, doctor passes nothing', async () => {
  const { code, stdout } = await run(['doctor'], 1, { down: /./ });
  expect([code, stdout.match(/^(pass|warn|fail) +\S+/gm)]).toEqual([1, ['fail     vault', 'fail     nomad']]);
});
