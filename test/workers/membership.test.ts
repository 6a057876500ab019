import { expect, test } from 'vitest';
import { ServerError } from '../../src/clients/connection.js';
import { planPrune, planResume } from '../../src/workers/membership.js';
import { rosterOf } from '../../src/workers/roster.js';
import { configWith } from '../support/config.js';
import { key, NODE, surveyWith, WORKER_NAME, worker } from './support.js';

const install = { config: configWith(), store: { nameOf: (path) => path } };
const removed = (changes) =>
  planPrune(install, surveyWith(changes)).steps.flatMap(({ change }) =>
    change.action === 'remove' ? change.name : [],
  );

const stalled = [worker(WORKER_NAME, { state: 'stalled' })];
const gone = { nodes: [], allocations: [], registrations: [] };
const withStatus = (Status) => ({ nodes: [{ ID: NODE, Name: 'node1', Status }], registrations: stalled });

test.each([
  ['a node that is down', withStatus('down'), [WORKER_NAME, `workers/default/${NODE}`]],
  ['a node that Nomad has forgotten', gone, [`workers/default/${NODE}`]],
  [
    'a pool that has left the config',
    { ...gone, ...withStatus('ready'), registrations: [], keys: [key({ pool: 'old' })] },
    [`workers/old/${NODE}`],
  ],
  ['an earlier work dir', { registrations: [...stalled, worker('node1-default-5f3c0e9a-01')] }, [WORKER_NAME]],
])('prune removes what is left of %s', (_, changes, names) => {
  expect(removed(changes)).toEqual(names);
});

test.each([
  ['a node that is only disconnected', withStatus('disconnected')],
  ['a stalled worker on a ready node', withStatus('ready')],
  ['a connected worker that this Nomad does not know', { nodes: [], allocations: [] }],
  ['a revocation', { ...gone, keys: [key({ state: 'revoked' })] }],
  ['an enrolled worker, even one named like a node', { ...gone, keys: [key({ enrolled: true })] }],
  ['an entry made by hand', { ...gone, keys: [key({ id: 'laptop' })] }],
])('prune keeps %s', (_, changes) => {
  expect(removed(changes)).toEqual([]);
});

test.each(['nodes', 'keys', 'registrations'])('prune does nothing without the %s', (part) => {
  expect(() => removed({ ...gone, [part]: new Error('no reply') })).toThrow('no reply');
});

test('resume does not stop a worker that the token could not replace', async () => {
  const stopped = [];
  const nomad = {
    stopAllocation: async (id) => stopped.push(id),
    evaluateJob: () => Promise.reject(new ServerError('nomad-denied', 'Permission denied', 403)),
  };
  const [restart] = planResume({ ...install, nomad }, rosterOf(install.config, surveyWith({ keys: [] })));
  await expect(restart.perform()).rejects.toMatchObject({
    code: 'nomad-denied',
    hint: expect.stringContaining('needs submit-job'),
  });
  expect(stopped).toEqual([]);
});
