export const NODE = '5f3c0e9a-1111-4222-8333-444455556666';

export const worker = (name, changes = {}) => ({
  name,
  state: 'running',
  platform: 'linux',
  tags: null,
  team: '',
  version: '2.5',
  active_containers: 0,
  active_volumes: 0,
  active_tasks: 0,
  resource_types: [{ type: 'git' }],
  ...changes,
});

export const allocation = (changes = {}) => ({
  ID: 'a1',
  NodeID: NODE,
  NodeName: 'node1',
  CreateIndex: 1,
  ClientStatus: 'running',
  TaskStates: { worker: { State: 'running' } },
  ...changes,
});

export const key = (changes = {}) => ({
  pool: 'default',
  id: NODE,
  state: 'valid',
  enrolled: false,
  blob: 'AAAA',
  ...changes,
});

export const WORKER_NAME = 'node1-default-5f3c0e9a-0a0b0c0d';

/** One healthy worker, but for `changes`. An Error stands for a server that did not answer. */
export function surveyWith(changes = {}) {
  const { allocations, hold, ...rest } = {
    nodes: [{ ID: NODE, Name: 'node1', Status: 'ready' }],
    allocations: [allocation()],
    hold: undefined,
    keys: [key()],
    authorised: [new Set(['AAAA'])],
    registrations: [worker(WORKER_NAME)],
    ...changes,
  };
  const parts = {
    ...rest,
    allocations: allocations instanceof Error ? allocations : new Map([['default', allocations]]),
    holds: new Map([['default', new Map(hold ? [[NODE, hold]] : [])]]),
  };
  return Object.fromEntries(
    Object.entries(parts).map(([name, part]) => [name, part instanceof Error ? { error: part } : { value: part }]),
  );
}
