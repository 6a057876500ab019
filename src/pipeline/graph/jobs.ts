import { DeployError } from '../../support/errors.js';
import type { JobOutline, Outline } from '../model/outline.js';
import { byName } from '../model/pipeline.js';
import { quote, quoteAll } from '../model/place.js';
import { type GetStep, resourceOf } from '../model/step.js';
import { Suggester } from '../model/suggester.js';
import { type Diagram, DiagramBuilder } from './diagram.js';

export function pick<T>(items: ReadonlyMap<string, T>, name: string, what: string): T {
  const item = items.get(name);
  if (item) return item;
  const hint = new Suggester().fix(name, items.keys()) ?? `Its ${what}s: ${quoteAll(items.keys(), 20) || 'none'}.`;
  throw new DeployError(`unknown-${what}`, `the pipeline has no ${what} ${quote(name)}`, { hint });
}

const getsOf = ({ steps }: JobOutline): GetStep[] => steps.filter((step) => step.kind === 'get');

/** How many jobs stand before each, along its longest chain of `passed`. Those on a cycle get what is known of it. */
function columnsOf(outline: Outline): Map<string, number> {
  const columns = new Map<string, number>();
  const waiting = new Map<string, number>();
  const followers = new Map<string, string[]>(outline.jobs.map(({ name }) => [name, []]));
  for (const job of outline.jobsByName.values()) {
    const before = new Set(getsOf(job).flatMap(({ passed = [] }) => passed.flatMap((entry) => outline.passed(entry))));
    waiting.set(job.name, before.size);
    for (const name of before) followers.get(name)?.push(job.name);
  }
  const ready = [...waiting].filter(([, count]) => count === 0).map(([name]) => name);
  for (const name of ready) {
    for (const follower of followers.get(name) ?? []) {
      columns.set(follower, Math.max(columns.get(follower) ?? 0, (columns.get(name) ?? 0) + 1));
      waiting.set(follower, (waiting.get(follower) ?? 0) - 1);
      if (waiting.get(follower) === 0) ready.push(follower);
    }
  }
  return columns;
}

function jobsOfGroup(outline: Outline, group: string): JobOutline[] {
  const { jobs = [] } = pick(byName(outline.pipeline.groups), group, 'group');
  const names = new Set(jobs.flatMap((pattern) => outline.jobNames.match(pattern, 'group') ?? []));
  return outline.jobs.filter(({ name }) => names.has(name));
}

/** Jobs and resources. As in Concourse's own view, a resource is drawn again wherever that keeps lines short. */
export function drawJobs(outline: Outline, title: string, group?: string): Diagram {
  const diagram = new DiagramBuilder();
  const columns = columnsOf(outline);
  const jobs = group === undefined ? outline.jobs : jobsOfGroup(outline, group);
  const shown = new Set(jobs.map(({ name }) => name));
  const jobNode = (name: string) =>
    diagram.node(`job ${name}`, 'job', name, shown.has(name) ? undefined : 'in another group');
  const resourceNode = (key: string, name: string) => {
    const resource = outline.resources.get(name);
    return diagram.node(
      `${key}\n${name}`,
      resource ? 'resource' : 'missing',
      name,
      resource ? resource.type : 'no such resource',
    );
  };

  const outputs = new Map<string, Map<string, string>>();
  for (const { name, steps } of jobs) {
    const [from, own] = [jobNode(name), new Map<string, string>()];
    for (const step of steps)
      if (step.kind === 'put') own.set(resourceOf(step), resourceNode(`put ${name}`, resourceOf(step)));
    for (const to of own.values()) diagram.edge(from, to, false);
    outputs.set(name, own);
  }
  for (const job of jobs) {
    const to = jobNode(job.name);
    for (const get of getsOf(job)) {
      const [resource, dashed] = [resourceOf(get), !get.trigger];
      // Jobs of one column share what triggers them.
      const place = get.trigger ? `trigger ${columns.get(job.name) ?? 0}` : `get ${job.name}`;
      if (!get.passed) diagram.edge(resourceNode(place, resource), to, dashed);
      for (const entry of get.passed ?? []) {
        const names = outline.passed(entry);
        if (names.length === 0)
          diagram.edge(diagram.node(`job ${entry}`, 'missing', entry, 'no such job'), to, dashed, resource);
        for (const name of names) {
          const output = outputs.get(name)?.get(resource);
          diagram.edge(output ?? jobNode(name), to, dashed, output ? undefined : resource);
        }
      }
    }
  }
  return diagram.finish(title, 'LR', 'A solid line into a job triggers it; a dashed one does not.');
}
