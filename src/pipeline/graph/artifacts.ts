import type { Product, Wildcard } from '../flow/scope.js';
import type { Need, Observer } from '../flow/trace.js';
import { traceJob } from '../flow/walk.js';
import { type ResourceFileReader, TaskFiles } from '../lint/task-files.js';
import type { Outline } from '../model/outline.js';
import { buildOf } from '../model/pipeline.js';
import { childrenOf, HOOKS, isLeaf, nameOf, type Step } from '../model/step.js';
import { Suggester } from '../model/suggester.js';
import { type Diagram, DiagramBuilder } from './diagram.js';
import { pick } from './jobs.js';

/** Adds a numbered node for each step that does something, noting what it stands within. */
function addSteps(diagram: DiagramBuilder, step: Step, within: readonly string[], ids: Map<Step, string>): void {
  const own = [...within];
  if (step.across) own.push(`across ${step.across.map((entry) => entry.var).join(', ')}`);
  if (step.kind === 'try') own.push('try');
  if (step.kind === 'in_parallel' && step.in_parallel?.limit !== 1 && !own.includes('in parallel'))
    own.push('in parallel');
  if (isLeaf(step)) {
    const resource = 'resource' in step && step.resource ? [`resource ${step.resource}`] : [];
    const label = `${ids.size + 1}. ${step.kind} ${nameOf(step)}`;
    ids.set(step, diagram.node(step, 'step', label, [...resource, ...own].join(', ')));
  }
  for (const child of childrenOf(step)) addSteps(diagram, child, own, ids);
  for (const hook of HOOKS) if (step[hook]) addSteps(diagram, step[hook], [...within, hook], ids);
}

function labelOf({ kind, name, role, as }: Need, fromFetch: boolean): string | undefined {
  if (kind === 'var') return fromFetch ? `((.:${name}))` : undefined;
  if (role === 'its image') return 'image';
  if (role === 'a file') return 'file';
  return as !== undefined && as !== name ? `as ${as}` : undefined;
}

interface Use {
  readonly need: Need;
  readonly maker: Product | Wildcard | undefined;
}

/** What a get or put fetches has the step's own name, so the step stands for it. */
const fetches = ({ step }: Product | Wildcard): boolean => step.kind === 'get' || step.kind === 'put';

const MAX_LINES_FROM_FETCH = 3;

/**
 * Lines from a repository or image that many steps take would hide the rest, so a step that has a line from another
 * task only names it. Gives the uses that are left to draw.
 */
function noteCommonFetches(diagram: DiagramBuilder, uses: readonly Use[]): Use[] {
  const takers = new Map<Step | undefined, Set<Step>>();
  for (const { need, maker } of uses) {
    if (maker && fetches(maker)) takers.set(maker.step, (takers.get(maker.step) ?? new Set<Step>()).add(need.step));
  }
  const later = new Set(uses.filter(({ maker }) => maker && !fetches(maker)).map(({ need }) => need.step));
  const isCommon = ({ need, maker }: Use) =>
    later.has(need.step) && (takers.get(maker?.step)?.size ?? 0) > MAX_LINES_FROM_FETCH;
  const taken = new Map<Step, Set<string>>();
  for (const { need } of uses.filter(isCommon))
    taken.set(need.step, (taken.get(need.step) ?? new Set<string>()).add(need.name));
  for (const [step, names] of taken) diagram.note(step, `also takes ${[...names].join(', ')}`);
  return uses.filter((use) => !isCommon(use));
}

/** How artifacts and local vars flow through the steps of one job. */
export function drawArtifacts(outline: Outline, jobName: string, readFile?: ResourceFileReader): Diagram {
  const job = pick(outline.jobsByName, jobName, 'job');
  const diagram = new DiagramBuilder();
  const ids = new Map<Step, string>();
  addSteps(diagram, buildOf(job.job), [], ids);

  const productNode = (maker: Product | Wildcard, name: string) => {
    const from = ids.get(maker.step) ?? '';
    if (fetches(maker)) return from;
    const assumed = !('name' in maker);
    const label = maker.kind === 'var' ? `((.:${name}))` : name;
    const node = diagram.node(`${from} ${maker.kind} ${name}`, maker.kind, label, assumed ? 'assumed' : undefined);
    if (from) diagram.edge(from, node, assumed);
    return node;
  };
  const uses: Use[] = [];
  const observer: Observer = {
    unread: (step) => diagram.note(step, 'file not read: inputs unknown'),
    made: (product) => productNode(product, product.name),
    used: (need, maker) => uses.push({ need, maker }),
  };
  const { dialect } = outline;
  traceJob({
    dialect,
    outline,
    job,
    observer,
    report: () => {},
    suggester: new Suggester(),
    tasks: new TaskFiles(readFile, outline),
  });
  for (const { need, maker } of noteCommonFetches(diagram, uses)) {
    const from = maker
      ? productNode(maker, need.name)
      : diagram.node(`missing ${need.name}`, 'missing', need.name, 'missing');
    diagram.edge(from, ids.get(need.step) ?? '', !maker, labelOf(need, maker ? fetches(maker) : false));
  }
  return diagram.finish(`job ${jobName}`, 'TB', 'Steps are numbered as written. Lines show what each takes and makes.');
}
