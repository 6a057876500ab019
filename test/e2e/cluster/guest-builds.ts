import { expect } from 'vitest';
import { scriptPipeline } from './concourse.js';
import { until } from './host.js';

/** For `--timeout`, and for the tests' own waits: an emulated machine is some twenty times slower. */
export const SLOW_SECONDS = 900;

/** A task step, for a plan with several. */
export const taskStep = (name, script, config = {}, step = {}) => {
  const [task] = JSON.parse(scriptPipeline(script, {}, step)).jobs[0].plan;
  return { ...task, task: name, config: { ...task.config, ...config } };
};

/** A line of a script that prints `<label> is open` or `<label> is closed`. The address is `host:port`. */
export const probe = (label, address) =>
  `if timeout 8 nc ${address.replace(':', ' ')} -e true; then echo ${label} is open; else echo ${label} is closed; fi`;

export function guestBuilds({ concourse, deployCi }) {
  async function start(name, script, step = {}) {
    await concourse.setPipeline(name, scriptPipeline(script, {}, step));
    return concourse.startBuild(`${name}/run`, 'main', SLOW_SECONDS);
  }
  return {
    start,
    /** The log of a build of one task, which must pass. It leaves out the line in which fly repeats the script. */
    async pass(name, script, step = {}) {
      const { status, log } = await (await start(name, script, step)).finished();
      expect(status, log).toBe('succeeded');
      return log.replace(/^.*running \/bin\/sh .*$/m, '');
    },
    apply: () => deployCi('apply', '--yes', '--timeout', String(SLOW_SECONDS)),
    worker: () => until('the worker', async () => (await concourse.runningWorkers())[0], SLOW_SECONDS),
  };
}
