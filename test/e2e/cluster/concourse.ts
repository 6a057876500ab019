import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { start, writeFiles } from '../../support/cli.js';
import { REGISTRY, run, SITE, until, WORK } from './host.js';

/** The site's load balancer: each connection goes to an instance of a Nomad service. */
export function startLoadBalancer(nomad, service, port = 80) {
  let turn = 0;
  createServer({ pauseOnConnect: true }, async (incoming) => {
    incoming.on('error', () => {});
    const instances = await nomad.api(`service/${service}`).catch(() => []);
    const target = instances[turn++ % instances.length];
    if (!target) return incoming.destroy();
    const outgoing = connect(target.Port, target.Address).on('error', () => {});
    outgoing.on('close', () => incoming.end());
    incoming
      .on('close', () => outgoing.destroy())
      .pipe(outgoing)
      .pipe(incoming);
  }).listen(port, SITE);
}

/** A pipeline with one job, `run`, whose task runs a shell script. Houdini can lose a process's last output, hence the pause. */
export const scriptPipeline = (script, params = {}, step = {}) =>
  JSON.stringify({
    jobs: [
      {
        name: 'run',
        plan: [
          {
            task: 'script',
            ...step,
            config: {
              platform: 'linux',
              image_resource: { type: 'registry-image', source: { repository: `${REGISTRY}/busybox`, insecure: true } },
              params,
              run: { path: '/bin/sh', args: ['-ec', `${script}; sleep 1`] },
            },
          },
        ],
      },
    ],
  });

/** The pipeline of `scriptPipeline`, with a job whose `on_abort` and `ensure` hooks both print "a hook ran". */
export function hookedPipeline(script) {
  const [job] = JSON.parse(scriptPipeline(script)).jobs;
  const hook = (task) => JSON.parse(scriptPipeline('echo a hook ran', {}, { task })).jobs[0].plan[0];
  return JSON.stringify({ jobs: [{ ...job, serial: true, on_abort: hook('undo'), ensure: hook('tidy') }] });
}

/** Concourse through the real fly, with the target that `deploy-ci login` saved. */
export function concourseThroughFly(login, env) {
  const flyArgs = (args) => ['--target', 'concourse', ...args];
  async function fly(...args) {
    return run('fly', flyArgs(args), { env }).catch(async (error) => {
      if (!/not authorized|not logged in|unknown target/.test(error.message)) throw error;
      await login();
      return run('fly', flyArgs(args), { env });
    });
  }
  const list = async (...args) => JSON.parse(await fly(...args, '--json')) ?? [];
  const workers = () => list('workers');
  const buildById = async (id) =>
    (await list('builds', '--all-teams', '--count', '500')).find((build) => build.id === id);

  const concourse = {
    fly,
    list,
    workers,
    runningWorkers: async () => (await workers()).filter(({ state }) => state === 'running'),
    // `workers` needs a valid token, where the lists below would answer with only what is public.
    teams: async () => (await workers()) && list('teams'),
    pipelines: async () => (await workers()) && list('pipelines', '--all', '--include-archived'),
    buildLog: async (id) => (await start('fly', flyArgs(['watch', '--build', String(id)]), { env }).done).stdout,

    async setPipeline(name, text, team = 'main') {
      writeFiles(WORK, { 'pipeline.yml': text });
      await fly(
        'set-pipeline',
        '--non-interactive',
        '--team',
        team,
        '--pipeline',
        name,
        '--config',
        join(WORK, 'pipeline.yml'),
      );
      await fly('unpause-pipeline', '--team', team, '--pipeline', name);
    },

    /** `job` is `<pipeline>/<job>`. `shows(text)` waits for it in the log; `finished()` gives the ended build. */
    async startBuild(job, team = 'main', seconds = undefined) {
      await fly('trigger-job', '--team', team, '--job', job);
      const [{ id }] = await list('builds', '--team', team, '--job', job).catch(() => list('builds', '--all-teams'));
      const watcher = start('fly', flyArgs(['watch', '--build', String(id)]), { env });
      return {
        id,
        shows: (text) =>
          until(
            `"${text}" in the log of ${job}`,
            () => watcher.output.stdout.includes(text) && watcher.output.stdout,
            seconds,
          ),
        async finished() {
          const build = await until(
            `${job} to end`,
            async () => (await buildById(id))?.end_time && buildById(id),
            seconds ?? 400,
          );
          watcher.child.kill();
          return { ...build, log: await concourse.buildLog(id) };
        },
      };
    },

    build: async (job, team = 'main') => (await concourse.startBuild(job, team)).finished(),
  };
  return concourse;
}
