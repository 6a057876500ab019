import { randomUUID } from 'node:crypto';
import { hasEnded } from '../clients/concourse.js';
import { urlPath } from '../clients/connection.js';
import { gitHosts } from '../config/hosts.js';
import type { Pool } from '../config/resolve.js';
import { imageResource } from '../generate/bootstrap-steps.js';
import { logLines, readEvents } from '../install/build-events.js';
import type { PlacedBuild } from '../install/builds.js';
import type { Install } from '../install/install.js';
import { registryLogin } from '../install/registry-login.js';
import { MAIN_TEAM } from '../model/names.js';
import { buildsNeedLogin } from '../model/registry.js';
import { waitFor } from '../support/wait.js';
import { type Check, fail, pass, skipped } from './check.js';

const LOG_LINES = 5;

const WRITE = "require('fs').writeFileSync('handed/token', process.env.TOKEN)";
const READ_AND_RESOLVE = `
const stop = (reason) => { console.error(reason); process.exit(1); };
if (require('fs').readFileSync('handed/token', 'utf8') !== process.env.TOKEN) stop('the input differs from the output of the first task');
for (const host of process.env.HOSTS.split(' ').filter(Boolean)) {
  require('dns').lookup(host, (error) => error && stop('cannot resolve ' + host + ': ' + error.code));
}`;

/** Two tasks in the install's own image, which every worker must be able to fetch. */
async function smokePlan(install: Install, pool: Pool) {
  const { config } = install;
  // A one-off build has no pipeline whose vars it could read. Concourse shows its plan's sources to nobody.
  const image_resource = imageResource(config, buildsNeedLogin(config) ? await registryLogin(install) : undefined);
  const params = { TOKEN: randomUUID(), HOSTS: gitHosts(config).join(' ') };
  const task = (name: string, script: string, volumes: object) => ({
    id: name,
    task: {
      name,
      tags: pool.tags,
      config: {
        platform: 'linux',
        image_resource,
        params,
        ...volumes,
        run: { path: '/usr/local/bin/node', args: ['-e', script], user: 'root' },
      },
    },
  });
  const handed = [{ name: 'handed' }];
  return {
    id: 'smoke',
    do: [task('write', WRITE, { outputs: handed }), task('read', READ_AND_RESOLVE, { inputs: handed })],
  };
}

export const smokeCheck =
  (pool: Pool): Check =>
  async ({ install, config, roster, concourse: reach }) => {
    const concourse = await reach();
    const own = (await roster()).filter((seat) => seat.pool === pool).flatMap(({ registrations }) => registrations);
    if (!own.some(({ state }) => state === 'running'))
      return fail('the pool has no running worker', 'See `deploy-ci status`.');

    const team = pool.team ?? MAIN_TEAM;
    if (team !== MAIN_TEAM && buildsNeedLogin(config))
      return skipped(`the task image needs the registry's login, which a build of the team ${team} must not get`);

    const path = urlPath('teams', team, 'builds');
    const data = await smokePlan(install, pool);
    const { id } = (await concourse.request<PlacedBuild>('POST', path, { data })).data;
    install.progress(`running build ${id} on the pool ${pool.name}`);
    const ended = await waitFor(install.timeoutSeconds, async () => {
      const build = await concourse.get<PlacedBuild>(`builds/${id}`);
      return hasEnded(build) && build;
    });
    if (!ended) await concourse.request('PUT', `builds/${id}/abort`);

    let log = '';
    const workers = new Set<string>();
    await readEvents(concourse, ended ?? { id, status: 'started' }, ({ event, data }) => {
      if (event === 'selected-worker' && ['write', 'read'].includes(data.origin?.id ?? ''))
        workers.add(data.selected_worker ?? '');
      log +=
        data.payload ??
        (data.message ? `\n${data.message}\n` : event === 'waiting-for-worker' ? '\nwaiting for a worker\n' : '');
    });
    if (ended?.status !== 'succeeded') {
      const fix = `Read ${config.concourse.external_url}/builds/${id}. For a name that does not resolve, check the pool's DNS servers.`;
      return fail(
        `build ${id} ${ended?.status ?? `did not finish in ${install.timeoutSeconds} s`}`,
        fix,
        logLines(log).slice(-LOG_LINES),
      );
    }
    const where = [...workers].join(', ');
    if (!own.some(({ name }) => workers.has(name))) {
      return skipped(
        `build ${id} succeeded, but on ${where} of another pool`,
        'Concourse distinguishes pools only by their tags and team.',
      );
    }
    const hosts = gitHosts(config);
    return pass(
      `build ${id} on ${where} passed an output between tasks${hosts.length > 0 ? ` and resolved ${hosts.join(', ')}` : '; the config names no git host'}`,
    );
  };
