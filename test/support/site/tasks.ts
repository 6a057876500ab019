import { randomBytes } from 'node:crypto';
import { isLive, taskOf } from '../../../src/clients/nomad.js';

const FIRST_TASK = { worker: 'worker', 'stand-in': 'worker', web: 'web' };

function register(site, allocation, env) {
  const { NodeName, NodeID, TaskGroup } = allocation;
  const name = [
    NodeName,
    ...(TaskGroup === 'stand-in' ? [TaskGroup] : []),
    env.POOL,
    NodeID.slice(0, 8),
    randomBytes(4).toString('hex'),
  ].join('-');
  allocation.worker = { name, state: 'running', platform: 'linux', start_time: Math.floor(Date.now() / 1000), env };
  site.workers.push(allocation.worker);
}

async function start(site, allocation) {
  const { Job, TaskGroup, NodeID, Namespace } = allocation;
  const name = FIRST_TASK[TaskGroup] ?? Job.TaskGroups[0].Tasks[0].Name;
  const task = taskOf(Job, name, TaskGroup);
  const holds = site.variables.get(`${Namespace}/nomad/jobs/${Job.ID}`)?.Items ?? {};
  if ((name === 'worker' && holds[NodeID]) || site.stuck?.test(Job.ID)) return;
  const crashes =
    task.Env?.CRASH || task.Env?.CRASH_ON === allocation.NodeName || (name === 'web' && !(await site.onWebStart(task)));
  const crash = { Type: 'Terminated', ExitCode: 1, Time: Date.now() * 1e6, DisplayMessage: 'Exit Code: 1' };
  allocation.TaskStates = {
    [name]: crashes
      ? { State: 'pending', Events: [crash, crash, crash] }
      : { State: 'running', Events: [], StartedAt: new Date(0).toISOString() },
  };
  allocation.ClientStatus = Job.Type === 'batch' ? 'complete' : 'running';
  site.events.push(`${crashes ? 'crash' : 'start'} ${Job.ID}${TaskGroup === 'stand-in' ? ' stand-in' : ''}`);
  if (name === 'worker' && !crashes) register(site, allocation, task.Env);
  site.scheduler.judge(allocation, !crashes);
}

/** A stopping worker stays until deploy-ci releases it, so that its start script hides no fault of the order. */
function stop(site, allocation) {
  const { worker, released, JobID, TaskGroup } = allocation;
  if (worker && !released && site.routed) {
    Object.assign(allocation, {
      ClientStatus: 'pending',
      TaskStates: { worker: { State: 'pending', Events: [{ Type: 'Waiting for shutdown delay', Time: 1 }] } },
    });
    return;
  }
  site.workers = site.workers.filter((other) => other !== worker || other.state === 'landed');
  Object.assign(allocation, { ClientStatus: 'complete', TaskStates: {} });
  site.events.push(`stop ${JobID}${TaskGroup === 'stand-in' ? ' stand-in' : ''}`);
}

/** Moves every allocation on by one step, as Nomad's clients would. */
export async function runTasks(site) {
  const { allocations } = site.scheduler;
  const samePlace = (a, b) => ['Namespace', 'JobID', 'NodeID', 'TaskGroup'].every((key) => a[key] === b[key]);
  for (const allocation of allocations.filter(isLive)) {
    const waits = allocations.some(
      (other) => isLive(other) && samePlace(other, allocation) && other.CreateIndex < allocation.CreateIndex,
    );
    if (allocation.DesiredStatus !== 'run') stop(site, allocation);
    else if (allocation.ClientStatus === 'pending' && !waits) await start(site, allocation);
  }
  site.fewestWorkers = Math.min(site.fewestWorkers, site.workers.filter(({ state }) => state === 'running').length);
}

/** Concourse's API, for whichever web runs. */
export function concourseRoutes(site) {
  const web = () => site.scheduler.allocations.find(({ TaskStates }) => TaskStates.web?.State === 'running')?.Job;
  const change =
    (state) =>
    ({ id }) =>
      Object.assign(site.workers.find(({ name }) => name === id) ?? {}, { state });
  const remove = ({ id }) => Object.assign(site, { workers: site.workers.filter(({ name }) => name !== id) }).workers;
  const routes = {
    'POST /sky/issuer/token': () => ({ access_token: 'token' }),
    'GET info': () => ({
      version: web().TaskGroups[0].Meta.concourse_version,
      external_url: taskOf(web(), 'web').Env.CONCOURSE_EXTERNAL_URL,
    }),
    'GET user': () => ({ name: 'admin' }),
    'GET workers': () => site.workers,
    'PUT workers/*/retire': change('retiring'),
    'PUT workers/*/land': change('landed'),
    'PUT workers/*/prune': remove,
    'DELETE workers/*': remove,
    'GET teams': () => site.teams.map((name) => ({ name })),
    'GET teams/*/containers': () =>
      site.builds.map((worker_name, index) => ({ id: `c${index}`, worker_name, build_id: index + 1, type: 'task' })),
    'GET builds/*': ({ id }) => ({ id, team_name: 'main', pipeline_name: 'shop', job_name: 'run' }),
    'GET teams/*/pipelines/*/config': ({ path }) =>
      path.includes('broken')
        ? { status: 500 }
        : { config: { jobs: [{ name: 'run', plan: [], interruptible: site.interruptible }] } },
    'GET teams/*/pipelines': ({ id }) => (id === 'main' ? site.pipelines.map((name) => ({ name, team_name: id })) : []),
  };
  return Object.fromEntries(
    Object.entries(routes).map(([route, answer]) => [
      route,
      (request) => (web() && site.routed ? answer(request) : { status: 502 }),
    ]),
  );
}
