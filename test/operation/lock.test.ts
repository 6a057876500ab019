import { expect, test } from 'vitest';
import { Lock } from '../../src/operation/lock.js';
import { sleep } from '../../src/support/wait.js';
import { shows, startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();
const TIMES = { heartbeatMs: 50, expiryMs: 1000, patienceMs: 300 };
const ELSEWHERE = {
  run: 'other',
  command: 'restore',
  who: 'ops@laptop',
  since: new Date(Date.now() - 150 * 60_000).toISOString(),
  renewed: '1',
  machine: 'laptop',
  pid: '7',
};

function leaseInMemory(holder = undefined) {
  const lease = {
    holder,
    version: 1,
    read: async () => ({ holder: lease.holder, version: lease.version }),
    write: async (holder, version) =>
      version === lease.version && Boolean(Object.assign(lease, { holder, version: version + 1 })),
    remove: async (version) => lease.write(undefined, version),
  };
  return lease;
}

const lockFor = (command, lines = []) =>
  new Lock(
    { config: { name: 'ci' }, env: { USER: 'me' }, patient: true, progress: (line) => lines.push(line) },
    command,
    TIMES,
  );

test('a lock whose holder on another machine has gone silent is taken over, in both servers after one wait', async () => {
  const [leases, lines] = [[leaseInMemory(ELSEWHERE), leaseInMemory(ELSEWHERE)], []];
  const lock = lockFor('apply', lines);
  for (const lease of leases) await lock.take(lease);
  expect(lines).toEqual([
    'waiting for the lock, which is held by `deploy-ci restore`, run by ops@laptop (process 7), started 2 hours ago',
    expect.stringContaining('took over the lock'),
  ]);
  await lock.release();
  expect(leases.map(({ holder }) => holder)).toEqual([undefined, undefined]);
});

test('the wait for a holder is reported once, although its age changes', async () => {
  const [lease, lines] = [leaseInMemory({ ...ELSEWHERE, since: new Date(Date.now() - 1500).toISOString() }), []];
  const lock = lockFor('apply', lines);
  await lock.take(lease);
  expect(lines.filter((line) => line.startsWith('waiting'))).toEqual([
    expect.stringMatching(/started \d+ seconds? ago$/),
  ]);
  await lock.release();
});

test('a live holder keeps its lock past the expiry; another command is refused, and a second apply waits', async () => {
  const lease = leaseInMemory();
  const [first, other, second] = ['apply', 'destroy', 'apply'].map((command) => lockFor(command));
  await first.take(lease);
  await expect(other.take(lease)).rejects.toMatchObject({
    code: 'busy',
    message: expect.stringMatching(/`deploy-ci apply`, run by me@.* since 2/),
  });
  await other.release();
  const taking = second.take(lease);
  expect(await Promise.race([taking, sleep(2 * TIMES.expiryMs, 'waits')])).toBe('waits');
  await first.release();
  expect(await taking).toBe(true);
  await second.release();
});

test('a command that has lost its lock may not write, and leaves the new holder alone', async () => {
  const lease = leaseInMemory();
  const lock = lockFor('apply');
  await lock.take(lease);
  await lock.check();
  await lease.write(ELSEWHERE, lease.version);
  await sleep(4 * TIMES.heartbeatMs);
  await expect(lock.check()).rejects.toMatchObject({ code: 'lock-lost' });
  await lock.release();
  expect(lease.holder).toBe(ELSEWHERE);
});

/** An install whose `apply` waits for a build, and so holds the lock. */
async function duringApply(denied = undefined) {
  const site = await startSite({ nodes: 2 });
  site.denied = denied;
  const repository = await newRepository(site);
  await repository.run('apply');
  site.builds = site.workers.map(({ name }) => name);
  repository.configure({ workers: { default: { env: { ROUND: 'new' } } } });
  const apply = repository.launch('apply', '--yes');
  await shows(apply, 'to finish its builds');
  return { ...repository, site, apply };
}

test('every command that changes an install waits for the lock, and status names its holder', async () => {
  const { site, apply, launch, attempt, secret } = await duringApply();
  const holder = `\`deploy-ci apply\`, run by someone@`;
  expect((await attempt('status')).stdout).toContain(`held by ${holder}`);
  const before = JSON.stringify([...site.scheduler.jobs.values()]);
  const commands = [
    'apply --only nomad',
    'apply --only vault',
    'destroy',
    'restore --abort',
    'upgrade',
    'rotate session-key',
    'workers land node2',
    'workers prune',
    'db prune-versions',
  ];
  for (const command of commands) {
    const other = launch(...command.split(' '), '--yes');
    await shows(other, `waiting for the lock, which is held by ${holder}`);
    other.child.kill('SIGKILL');
  }
  expect(JSON.stringify([...site.scheduler.jobs.values()])).toBe(before);

  const second = launch('apply', '--yes');
  await shows(second, 'waiting for the lock');
  site.builds = [];
  expect([(await apply.done).code, await second.done]).toMatchObject([
    0,
    { code: 0, stdout: expect.stringContaining('No changes.') },
  ]);
  expect([await secret('lock'), [...site.variables.keys()].filter((path) => path.endsWith('lock'))]).toEqual([
    undefined,
    [],
  ]);
});

test('a token without rights on variables works, is told what is unguarded, and still has the lock in Vault', async () => {
  const { site, apply, launch, attempt } = await duringApply(/^\w+ vars?\b/);
  expect(apply.output.stderr).toMatch(
    /is not allowed to use the Nomad variable \S+lock, so the lock does not block a command that uses only Nomad/,
  );
  const other = launch('apply', '--only', 'nomad', '--yes');
  await shows(other, 'waiting for the lock');
  site.builds = [];
  expect([(await apply.done).code, (await other.done).code, (await attempt('plan')).code]).toEqual([0, 0, 0]);
});

test('a running apply stops when its lock is taken from it', async () => {
  const { site, name, apply } = await duringApply();
  const path = `default/nomad/jobs/${name}-install/lock`;
  site.variables.set(path, { ...site.variables.get(path), Items: ELSEWHERE, ModifyIndex: 10 ** 6 });
  // Past its next heartbeat.
  await sleep(7000);
  site.builds = [];
  site.scheduler.allocations.find(({ DesiredStatus }) => DesiredStatus === 'stop').released = true;
  expect(await apply.done).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the lock was taken over by `deploy-ci restore`'),
  });
  expect(site.workers.map(({ env }) => env.ROUND).sort()).toEqual(['new', undefined]);
});
