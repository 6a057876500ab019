import { parse } from '@cdktn/hcl2json';
import { secondsOf } from '../../../src/config/schema/values.js';

const named = (blocks) => Object.entries(blocks ?? {}).map(([name, [block]]) => [name, block]);
const unescaped = (text) => text?.replaceAll('$${', '${');

const constraintsOf = ({ constraint = [] }) =>
  constraint.map(({ attribute, operator = '=', value }) => ({
    LTarget: unescaped(attribute),
    Operand: operator,
    RTarget: value,
  }));

const taskOf = ([Name, task]) => ({
  Name,
  Config: task.config[0],
  Env: task.env?.[0] ?? task.env,
  KillTimeout: secondsOf(task.kill_timeout ?? '5s') * 1e9,
  Templates: task.template?.map(({ destination, data }) => ({ DestPath: destination, EmbeddedTmpl: data })),
});

/** Those parts of Nomad's JSON for a job that deploy-ci reads. */
export async function parseJob(hcl) {
  const [[ID, job]] = named((await parse('job.hcl', hcl)).job);
  return {
    ID,
    Type: job.type,
    Namespace: job.namespace,
    Datacenters: job.datacenters,
    Meta: job.meta?.[0],
    Periodic: job.periodic?.[0],
    Constraints: constraintsOf(job),
    Update: { MaxParallel: job.update?.[0].max_parallel },
    TaskGroups: named(job.group).map(([Name, group]) => ({
      Name,
      Count: group.count ?? 1,
      Meta: group.meta?.[0],
      Constraints: constraintsOf(group),
      Update: { MaxParallel: job.update?.[0].max_parallel },
      Scaling: group.scaling ? { Min: group.scaling[0].min, Max: group.scaling[0].max } : null,
      Volumes: Object.fromEntries(named(group.volume).map(([name, { source }]) => [name, { Source: source }])),
      Tasks: named(group.task).map(taskOf),
    })),
  };
}
