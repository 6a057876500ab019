import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect } from 'vitest';
import { newPrivateKey } from '../../../src/keys/key-pair.js';
import { waitFor } from '../../../src/support/wait.js';
import { CLI, scratch, start, writeFiles } from '../cli.js';
import { configText, merged } from '../config.js';
import { startOpenBao } from '../openbao.js';
import { standIn } from '../stand-in.js';
import { nomadRoutes } from './nomad.js';
import { Scheduler } from './scheduler.js';
import { concourseRoutes, runTasks } from './tasks.js';

function dispatch(routes, { method, body }, path, query) {
  for (const [route, answer] of Object.entries(routes)) {
    const found = new RegExp(`^${route.replaceAll('*', '(.+)')}$`).exec(`${method} ${path}`);
    if (found)
      return answer({
        id: found[1] && decodeURIComponent(found[1]),
        path,
        query,
        body: body.startsWith('{') && JSON.parse(body),
      });
  }
}

/**
 * A simulated Nomad and Concourse on one port, for the running test. They are there to show the order of changes, and
 * faults and Nomad versions that the real cluster of `make e2e` cannot.
 */
export async function startSite({ nodes = 1, nomadVersion = '1.6.5' } = {}) {
  const list = Array.from({ length: nodes }, (_, index) => ({
    ID: randomUUID(),
    Name: `node${index + 1}`,
    Status: 'ready',
    SchedulingEligibility: 'eligible',
  }));
  const site = {
    nomadVersion,
    scheduler: new Scheduler(list, nomadVersion !== '1.6.5'),
    variables: new Map(),
    periodicRuns: [],
    hasRoom: true,
    /** Of a real Postgres that stands for the managed one. */
    databasePort: undefined,
    /** Requests that match, as `METHOD path`, get a 403. */
    denied: undefined,
    /** The tasks of the jobs that match never start, as when their image cannot be pulled. */
    stuck: undefined,
    onWebStart: async (_task) => true,
    authorisedKeys: () => '',
    workers: [],
    /** For each running build, its worker's name. */
    builds: [],
    interruptible: false,
    /** Whether Concourse can be reached. If not, stopped workers leave by themselves. */
    routed: true,
    teams: ['main'],
    pipelines: [],
    events: [],
    fewestWorkers: 0,
  };
  const [nomad, concourse] = [nomadRoutes(site), concourseRoutes(site)];
  let turn = Promise.resolve();
  async function answer(request) {
    const { pathname, searchParams } = new URL(request.url, 'http://site');
    const path = pathname.replace(/^(\/api)?\/v1\//, '');
    if (site.denied?.test(`${request.method} ${path}`)) return [403, 'Permission denied'];
    const body = await dispatch(
      pathname.startsWith('/v1/') ? nomad : concourse,
      request,
      path,
      Object.fromEntries(searchParams),
    );
    const reply = body?.status
      ? [body.status, body.text]
      : body === undefined
        ? [404]
        : [200, typeof body === 'string' ? body : JSON.stringify(body)];
    await runTasks(site);
    return reply;
  }
  const { address, requests } = await standIn((request) => (turn = turn.then(() => answer(request))));
  return Object.assign(site, {
    address,
    requests,
    port: Number(new URL(address).port),
    /** Forgets what has happened so far. */
    watch: () => Object.assign(site, { events: [], fewestWorkers: Number.POSITIVE_INFINITY }),
  });
}

/** Starts OpenBao for a test file. Returns a function that creates a repository for an install that uses it. */
export function useRepositories() {
  let bao: Awaited<ReturnType<typeof startOpenBao>>;
  let key: string;
  let count = 0;
  beforeAll(async () => {
    [bao, key] = await Promise.all([startOpenBao(), newPrivateKey(2048)]);
  });
  afterAll(() => bao.stop());

  return async function newRepository(site, settings = {}) {
    const directory = scratch();
    let config = merged(
      {
        name: `ci${++count}`,
        concourse: { external_url: site.address },
        nomad: { version: site.nomadVersion },
        vault: { mount: 'secret' },
      },
      settings,
    );
    const configure = (changes) => {
      config = merged(config, changes);
      writeFiles(directory, { 'deploy-ci.yml': configText(config) });
    };
    configure({});
    const env = { ...bao.env, NOMAD_ADDR: site.address, HOME: directory };
    const api = (method, kind, path, body = undefined) =>
      bao.api(method, `secret/${kind}/${config.vault.prefix ?? config.name}/${path}`, body);
    const secret = async (path) => (await api('GET', 'data', path)).data?.data;
    const putSecret = (path, data) => api('POST', 'data', path, { data });
    const launch = (...args) => start(process.execPath, [CLI, ...args], { cwd: directory, env });
    // These keys are slow to make.
    if (!(await secret('web'))) await putSecret('web', { tsa_host_key: key, session_signing_key: key });
    if (site.nomadVersion !== '1.6.5') await bao.api('POST', 'sys/auth/jwt-nomad', { type: 'jwt' });
    return {
      bao,
      name: config.name,
      directory,
      env,
      configure,
      secret,
      putSecret,
      eraseSecret: (path) => api('DELETE', 'metadata', path),
      launch,
      attempt: (...args) => launch(...args).done,
      async run(...args) {
        const result = await launch(...args).done;
        expect(result.code, result.stderr + result.stdout).toBe(0);
        return result;
      },
      /** What a command that must fail has printed. */
      async refusal(...args) {
        const { code, stdout, stderr } = await launch(...args).done;
        expect(code, stderr + stdout).toBe(1);
        return stderr + stdout;
      },
    };
  };
}

export const shows = async ({ output }, text) => {
  await waitFor(60, async () => output.stderr.includes(text), 50);
  expect(output.stderr).toContain(text);
};
