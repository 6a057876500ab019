import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openInstall } from '../../src/install/open.js';
import { RESTORE_RECORD, UPGRADE_RECORD } from '../../src/model/vault-layout.js';
import { runOperation } from '../../src/operation/runner.js';
import { Progress, rotationInProgress } from '../../src/rotate/progress.js';
import { rotationOperation, UNDONE } from '../../src/rotate/rotation.js';
import { patchSecret } from '../../src/rotate/secrets.js';
import { checkWeb } from '../../src/rotate/web.js';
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
  await expect(rotate({ other: use })).rejects.toThrow('a step that is unknown here: second');

  await rotate({ first: failWith('repeated'), second: use });
  expect(used).toEqual([used[0], used[0]]);
  expect((await metadata()).status).toBe(404);
});

test('a step that has put everything back leaves nothing to resume', async () => {
  const { rotate, store } = install();
  await expect(rotate({ change: failWith(UNDONE) })).rejects.toThrow('it failed');
  expect(await rotationInProgress(store)).toBeUndefined();
});

test('a run that another has overtaken changes no secret', async () => {
  const { rotate, store } = install();
  await store.write('web', { key: 'first', old: 'x', other: 1 }, 0);
  async function overtaken(run) {
    await rotate({ change: (later) => patchSecret(later.state, 'web', { key: 'later', old: undefined }) });
    await patchSecret(run.state, 'web', { key: 'earlier' });
  }
  await expect(rotate({ change: overtaken })).rejects.toMatchObject({ code: 'rotation-taken-over' });
  expect((await store.read('web')).fields).toEqual({ key: 'later', other: 1 });
});

test.each([
  [RESTORE_RECORD, { archive: 'ci.tar' }, 'the restore of ci.tar is not finished'],
  [UPGRADE_RECORD, { state: 'started', to: '8.2.5' }, 'the upgrade to 8.2.5 is not finished'],
])('none begins during an unfinished %s', async (path, record, message) => {
  const { store, open } = install();
  await store.write(path, record, 0);
  await expect(checkWeb(await open())).rejects.toThrow(message);
});
