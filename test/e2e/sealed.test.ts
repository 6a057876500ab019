import { afterAll, beforeAll, expect, test } from 'vitest';
import { sleep } from '../../src/support/wait.js';
import { scriptPipeline } from './cluster/concourse.js';
import { until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

/** Twice the five minutes after which Nomad's default settings kill a task whose template cannot reach Vault. */
const SEALED_SECONDS = 600;

let cluster;

/** Every running task, with its allocation and its count of restarts. */
async function runningTasks() {
  const jobs = ['concourse-db', 'concourse-web', 'concourse-worker-default'];
  const allocations = (await Promise.all(jobs.map((job) => cluster.nomad.running(job)))).flat();
  return allocations
    .flatMap(({ ID, TaskStates }) =>
      Object.entries(TaskStates).flatMap(([task, { State, Restarts }]) =>
        State === 'running' ? `${task} ${ID} ${Restarts}` : [],
      ),
    )
    .sort();
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 1 });
  await cluster.deployCi('apply');
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  await cluster.concourse.setPipeline('plain', scriptPipeline('true'));
  await cluster.concourse.setPipeline('secret', scriptPipeline('test "$WORD" = sesame', { WORD: '((word))' }));
});

afterAll(holdCluster);

test('while Vault is sealed for 10 minutes, tasks live on and builds run; afterwards ((vars)) work again', async () => {
  const { vault, concourse, nomad } = cluster;
  const before = await runningTasks();
  expect(before).toHaveLength(3);
  expect((await vault.api('PUT', 'sys/seal')).status).toBe(204);
  // Makes web ask Vault now, so that its templates fail for the whole time and not only from their next poll.
  await nomad.api('var/nomad/jobs/concourse-web', { Items: { refresh: 'now' } }, 'PUT');
  await sleep(SEALED_SECONDS * 1000);

  const plain = await concourse.build('plain/run');
  expect(plain.status, plain.log).toBe('succeeded');
  expect((await vault.api('GET', 'sys/seal-status')).sealed).toBe(true);
  expect(await runningTasks()).toEqual(before);

  expect((await vault.api('PUT', 'sys/unseal', { key: vault.unsealKey })).sealed).toBe(false);
  await until('a build with a ((var))', async () => (await concourse.build('secret/run')).status === 'succeeded');
  expect(await runningTasks()).toEqual(before);
});
