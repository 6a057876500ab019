import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openInstall } from '../../src/install/open.js';
import { runOperation } from '../../src/operation/runner.js';
import { Progress, rotationInProgress } from '../../src/rotate/progress.js';
import { rotationOperation, UNDONE } from '../../src/rotate/rotation.js';
import { DeployError } from '../../src/support/errors.js';
import { configWith } from '../support/config.js';
import { startOpenBao } from '../support/openbao.js';

let bao;
beforeAll(async () => {
  bao = await startOpenBao();
}, 120_000);
afterAll(() => bao.stop());

function install() {
  const prefix = `ci-${randomUUID()}`;
  const deployment = openInstall(configWith({ vault: { mount: 'secret', prefix } }), bao.env, () => {});
  const open = async (kind = 'host-key') => ({ ...deployment, state: await Progress.open(deployment.store, kind) });
  return {
    store: deployment.store,
    open,
    metadata: () => bao.api('GET', `secret/metadata/${prefix}/rotation`),
    /** `steps` has each step's work, by its name. */
    async rotate(steps) {
      const run = await open();
      const stages = Object.entries(steps).map(([title, work]) => ({ title, run: async () => work(run) }));
      return runOperation(rotationOperation({ notices: [], stages }, run.state), deployment);
    },
  };
}

const failWith = (code) => () => Promise.reject(new DeployError(code, 'it failed'));

test('a second run goes on at the failed step with the same secret, and leaves no version behind', async () => {
  const { rotate, store, open, metadata } = install();
  const used = [];
  const use = async ({ state }) => used.push(await state.remember('key', randomUUID));
  await expect(rotate({ first: use, second: failWith('timeout') })).rejects.toMatchObject({
    code: 'timeout',
    hint: expect.stringContaining('deploy-ci rotate host-key'),
  });
  expect(await rotationInProgress(store)).toEqual({ kind: 'host-key', started: expect.any(String), step: 'second' });
  await expect(open('session-key')).rejects.toThrow('the rotation of host-key');
  await expect(rotate({ other: use })).rejects.toThrow('an unknown step: second');

  await rotate({ first: failWith('repeated'), second: use });
  expect(used).toEqual([used[0], used[0]]);
  expect((await metadata()).status).toBe(404);
});

test('a step that has put everything back leaves nothing to resume', async () => {
  const { rotate, store } = install();
  await expect(rotate({ change: failWith(UNDONE) })).rejects.toThrow('it failed');
  expect(await rotationInProgress(store)).toBeUndefined();
});
