import { expect, test } from 'vitest';
import { mismatchesOf } from '../../src/workers/mismatches.js';
import { rosterOf } from '../../src/workers/roster.js';
import { configWith } from '../support/config.js';
import { allocation, key, surveyWith, WORKER_NAME, worker } from './support.js';

const down = new Error('down');
const crash = { Type: 'Terminated', DisplayMessage: 'Exit Code: 1' };
const keyTaskFails = allocation({
  ClientStatus: 'pending',
  TaskStates: {
    worker: { State: 'pending', Events: [{ Type: 'Received' }] },
    'create-key': { State: 'pending', Events: [crash, { Type: 'Restarting' }] },
  },
});

/** A running worker whose task has ended in these ways, each so many minutes ago. */
const after = (...exits) => ({
  allocations: [
    allocation({
      TaskStates: {
        worker: {
          State: 'running',
          Events: exits.map(([minutes, ExitCode, oom_killed = 'false']) => ({
            ...crash,
            ExitCode,
            Time: (Date.now() - minutes * 60_000) * 1e6,
            Details: { oom_killed },
          })),
        },
      },
    }),
  ],
});

test.each([
  [
    after([5, 137, 'true']),
    [expect.stringMatching(/^was killed for lack of memory.*workers.default.resources.memory/)],
  ],
  [after([9, 1], [5, 1]), ['keeps restarting (Exit Code: 1): read `nomad alloc logs -stderr -task worker a1`']],
  [after([90, 137, 'true'], [5, 1]), []],
  // Docker also sets that mark when only a build was killed.
  [after([5, 0, 'true']), []],
  [{}, []],
  [{ keys: down, authorised: down }, []],
  [{ nodes: down, allocations: down, authorised: down }, []],
  [{ registrations: down }, []],
  [{ hold: 'landed', registrations: [worker(WORKER_NAME, { state: 'landed' })] }, []],
  [{ keys: [key({ state: 'revoked' })], allocations: [keyTaskFails], registrations: [] }, []],
  [{ authorised: [new Set(['AAAA']), new Set()] }, ['running, but its key is not authorised yet']],
  [{ keys: [] }, ['running, but it has no key in Vault']],
  [{ keys: [key({ state: 'revoked' })] }, ['revoked, but still connected']],
  [{ hold: 'retired' }, ['held as retired, but still taking builds']],
  [{ registrations: [] }, ['running, but not registered with Concourse']],
  [{ allocations: [] }, ['registered, but Nomad runs no worker there']],
  [{ allocations: [keyTaskFails], registrations: [] }, ['its allocation is pending (create-key: Exit Code: 1)']],
  [{ nodes: [], allocations: [], registrations: [] }, ['its node is gone, but its key still exists']],
  [{ registrations: [worker(WORKER_NAME, { active_containers: 224 })] }, []],
  [{ registrations: [worker(WORKER_NAME, { active_containers: 225 })] }, ['has 225 of at most 250 containers']],
  [
    { registrations: [worker('node1-default-5f3c0e9a-01', { state: 'stalled' }), worker(WORKER_NAME)] },
    ['node1-default-5f3c0e9a-01 is stalled: it sends no heartbeat'],
  ],
])('names what disagrees in case %#', (changes, messages) => {
  const found = surveyWith(changes);
  const roster = rosterOf(configWith(), found);
  expect(roster).toHaveLength(1);
  expect(mismatchesOf(roster[0], found).map(({ message }) => message)).toEqual(messages);
});
