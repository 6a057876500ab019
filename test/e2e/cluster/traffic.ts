import { expect } from 'vitest';
import { sleep } from '../../../src/support/wait.js';
import { scriptPipeline } from './concourse.js';
import { until } from './host.js';

const EVERY_MS = 30_000;

/** Builds overlap, so that some worker is always busy. The second step needs a worker, and the first one's output. */
function twoSteps() {
  const taskOf = (script) => JSON.parse(scriptPipeline(script)).jobs[0].plan[0];
  const [first, second] = [taskOf('echo begun; sleep 32; echo made >out/file'), taskOf('grep made out/file')];
  first.config.outputs = [{ name: 'out' }];
  second.config.inputs = [{ name: 'out' }];
  return JSON.stringify({ jobs: [{ name: 'run', plan: [first, { ...second, task: 'second' }] }] });
}

/** Starts a two-step build now and every 30 s, until `stop`. */
export async function startTraffic({ concourse }) {
  await concourse.setPipeline('traffic', twoSteps());
  const first = await concourse.startBuild('traffic/run');
  await first.shows('begun');
  const stopped = new AbortController();
  const triggering = (async () => {
    while (await sleep(EVERY_MS, true, { signal: stopped.signal }).catch(() => false))
      await until('web to take a build', () => concourse.fly('trigger-job', '--job', 'traffic/run'));
  })();
  const builds = async () =>
    (await until('the builds', () => concourse.list('builds', '--job', 'traffic/run', '--count', '500'))).filter(
      ({ id }) => id >= first.id,
    );

  /** Waits for the builds that have begun so far, since one whose worker was killed hangs for minutes. Gives their number. */
  async function expectNoneLost() {
    const last = Math.max(...(await builds()).map(({ id }) => id));
    const ended = await until('the builds to end', async () => {
      const begun = (await builds()).filter(({ id }) => id <= last);
      return begun.every(({ end_time }) => end_time) && begun;
    });
    const lost = ended.filter(({ status }) => status !== 'succeeded');
    expect(await Promise.all(lost.map(({ id }) => concourse.buildLog(id)))).toEqual([]);
    return ended.length;
  }

  return {
    expectNoneLost,
    /** Lets the running builds end, and then judges them all. */
    async stop() {
      stopped.abort();
      await triggering;
      return expectNoneLost();
    },
  };
}
