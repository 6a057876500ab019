import { isDeepStrictEqual } from 'node:util';
import { withWorkers } from '../../../src/lifecycle/pool-job.js';
import { parseJob } from './parse-job.js';

const specOf = ({ Version, JobModifyIndex, CreateIndex, SubmitTime, VaultToken, Stop, ...spec }) =>
  JSON.parse(JSON.stringify({ ...spec, Stop: Boolean(Stop) }));

function planOf(scheduler, job, hasRoom) {
  const running = scheduler.job(job.Namespace, job.ID);
  const { stop, replace, place } = scheduler.diff(job);
  const count = (list, group) => list.filter((one) => (one.TaskGroup ?? one.group) === group).length;
  const updates = ['worker', 'stand-in', job.TaskGroups[0].Name].map((group) => [
    group,
    {
      Place: count(place, group),
      DestructiveUpdate: count(replace, group),
      Stop: count(stop, group),
      InPlaceUpdate: 0,
    },
  ]);
  return {
    JobModifyIndex: running?.JobModifyIndex ?? 0,
    Diff: { Type: !running ? 'Added' : isDeepStrictEqual(specOf(running), specOf(job)) ? 'None' : 'Edited' },
    Annotations: { DesiredTGUpdates: Object.fromEntries(updates) },
    FailedTGAllocs:
      !hasRoom && count(place, 'stand-in') > 0
        ? { 'stand-in': { DimensionExhausted: { memory: 1 } } }
        : scheduler.failures(job),
  };
}

const portsOf = ({ port, databasePort }) =>
  [
    { Label: 'http', HostIP: '127.0.0.1', Value: port },
    { Label: 'db', HostIP: '127.0.0.1', Value: databasePort },
  ].filter(({ Value }) => Value);

/** Nomad's HTTP API over a Scheduler. Each route returns a body, or `{status}`. Nothing means 404. */
export function nomadRoutes(site) {
  const { scheduler, variables } = site;
  const allocation = (id) => scheduler.allocations.find(({ ID }) => ID === id);
  const visible = (query, list) => list.filter(({ Namespace }) => ['*', Namespace].includes(query.namespace));
  const withJob = (answer) => (request) => {
    const job = scheduler.job(request.query.namespace, request.id);
    return job && (answer(job, request) ?? {});
  };
  function writeVariable({ id: Path, query, body }) {
    const key = `${query.namespace}/${Path}`;
    if (query.cas && Number(query.cas) !== (variables.get(key)?.ModifyIndex ?? 0)) return { status: 409 };
    if (body)
      variables.set(key, { Path, Namespace: query.namespace, Items: body.Items, ModifyIndex: scheduler.index++ });
    else variables.delete(key);
    return {};
  }
  return {
    'GET agent/self': () => ({ config: { Version: { Version: site.nomadVersion } } }),
    'GET nodes': () => scheduler.nodes,
    'GET node/*': ({ id }) => scheduler.nodes.find(({ ID }) => ID === id),
    'POST jobs/parse': ({ body }) => parseJob(body.JobHCL),
    'GET jobs': ({ query }) =>
      visible(query, [...scheduler.jobs.values(), ...site.periodicRuns]).filter(({ ID }) =>
        ID.startsWith(query.prefix ?? ''),
      ),
    'POST jobs': ({ body: { Job, JobModifyIndex } }) => {
      if (JobModifyIndex !== (scheduler.job(Job.Namespace, Job.ID)?.JobModifyIndex ?? 0))
        return { status: 500, text: 'Enforcing job modify index' };
      scheduler.register(specOf(Job));
      return {};
    },
    'POST job/*/plan': ({ body }) => planOf(scheduler, body.Job, site.hasRoom),
    'GET job/*/allocations': ({ id, query }) =>
      scheduler.allocationsOf({ Namespace: query.namespace, ID: id }).map(({ Job, ...stub }) => stub),
    'GET job/*/evaluations': ({ id, query }) => {
      const job = scheduler.job(query.namespace, id);
      return job ? [{ Status: 'complete', FailedTGAllocs: scheduler.failures(job) }] : [];
    },
    'POST job/*/scale': withJob((job, { body: { Count } }) => scheduler.register(specOf(withWorkers(job, { Count })))),
    'GET job/*/submission': () => undefined,
    'GET job/*/deployment': ({ id }) => ({ ID: id, Status: scheduler.deployments.get(id) }),
    'POST job/*/evaluate': withJob((job) => scheduler.evaluate(job)),
    'GET job/*': withJob((job) => job),
    'DELETE job/*': withJob((job, { query }) => {
      scheduler.register({ ...specOf(job), Stop: true });
      if (query.purge === 'true') scheduler.jobs.delete(`${job.Namespace}/${job.ID}`);
    }),
    'POST deployment/allocation-health/*': ({ body }) =>
      body.HealthyAllocationIDs.map((id) => scheduler.judge(allocation(id), true)),
    'POST allocation/*/stop': ({ id }) => scheduler.stop(allocation(id)),
    'GET allocation/*': ({ id }) => ({
      ...allocation(id),
      AllocatedResources: { Shared: { Ports: portsOf(site) } },
    }),
    'POST client/allocation/*/signal': ({ id }) => Object.assign(allocation(id), { released: true }),
    'GET client/fs/logs/*': () => 'the last words',
    'GET client/fs/cat/*': () => site.authorisedKeys(),
    'GET vars': ({ query }) => visible(query, [...variables.values()]),
    'GET var/*': ({ id, query }) => variables.get(`${query.namespace}/${id}`),
    'PUT var/*': writeVariable,
    'DELETE var/*': writeVariable,
  };
}
