import { quote } from '../model/place.js';
import { nameOf, resourceOf } from '../model/step.js';
import { RULES } from '../rules.js';
import { hasVar } from '../vars/reference.js';
import type { Kind, Product, Wildcard } from './scope.js';
import { describeStep, type Miss, type Trace } from './trace.js';

const subject = ({ step, name, role }: Miss, { options }: Trace): string =>
  `${describeStep(step)} of job ${quote(options.job.name)} needs ${quote(name)} ${role === 'a file' || role.startsWith('`') ? 'for' : 'as'} ${role}`;

/** Names that people take for an artifact's or a var's, each with why it is not. */
function lookalikesOf({ options, renamed }: Trace): Record<Kind, Map<string, string>> {
  const [artifact, local] = [new Map<string, string>(), new Map<string, string>()];
  for (const step of options.job.steps) {
    for (const entry of step.across ?? [])
      local.set(entry.var ?? '', 'an `across` var exists only in its own step, and not in the hooks of that step');
    if (step.kind === 'task') artifact.set(nameOf(step), 'that is the name of a task, not of its outputs');
    if (step.kind !== 'get' && step.kind !== 'put') continue;
    for (const names of [artifact, local]) {
      if (resourceOf(step) !== nameOf(step))
        names.set(resourceOf(step), `${describeStep(step)} fetches that resource under its own name`);
      if (step.kind === 'put' && step.no_get)
        names.set(nameOf(step), `${describeStep(step)} has \`no_get\`, so it produces nothing`);
    }
  }
  return { artifact: new Map([...artifact, ...renamed]), var: local };
}

function explain(miss: Miss, trace: Trace, lookalike: string | undefined): string {
  const { kind, name, near, instead, step } = miss;
  const elsewhere = trace.everything[kind].get(name);

  if (elsewhere && elsewhere.step !== step) {
    const reason = trace.hidden.get(elsewhere) ?? 'which runs later. Move it up';
    return `${quote(name)} comes from ${describeStep(elsewhere.step)}, ${reason}.`;
  }
  if (hasVar(name)) return 'Only `across` vars are filled in here, not those of `load_var`. Write the name out.';
  if (lookalike && !(step.kind === 'task' && step.task === name)) return `No ${quote(name)} here: ${lookalike}.`;
  if (near) return `No ${quote(name)} here; ${quote(near.name)} comes from ${describeStep(near.step)}.`;
  const here = instead ? `Here there is only ${instead}.` : 'Nothing comes before it.';
  if (kind === 'var') return `${here} Set it with \`load_var\` first.`;
  if (trace.options.outline.resources.has(name)) return `Add \`get: ${name}\` before this step.`;
  return `${here} Get it or produce it first: artifacts do not pass between jobs.`;
}

export function reportMisses(trace: Trace): void {
  if (trace.misses.length === 0) return;
  const lookalikes = lookalikesOf(trace);
  for (const miss of trace.misses) {
    const { rule = 'missing-input', place, mild, kind, name } = miss;
    trace.options.observer?.used?.(miss, undefined);
    const message = `${subject(miss, trace)}, and nothing before it ${kind === 'var' ? 'sets' : 'produces'} that`;
    trace.options.report({ rule, place, message, fix: explain(miss, trace, lookalikes[kind].get(name)), mild });
  }
}

/** A step that starts together with the maker is all but certain to lose; one that starts later may win. */
export function reportRace(trace: Trace, miss: Miss, maker: Product | Wildcard, startsTogether: boolean): void {
  const { rule = 'missing-input', place, mild } = miss;
  trace.options.observer?.used?.(miss, maker);
  const produces = 'name' in maker ? 'produces' : 'may produce';
  trace.options.report({
    rule: startsTogether || RULES[rule].severity === 'warning' ? rule : 'parallel-race',
    place,
    message: `${subject(miss, trace)}, which ${describeStep(maker.step)} ${produces} in parallel`,
    fix: 'Move this step after the `in_parallel`, or put both steps in one `do`.',
    mild,
  });
}

export function reportReplaced(trace: Trace, lost: Product, by: Product): void {
  if (lost.step.kind !== 'task' || lost.step === by.step || trace.readAfterFailure.has(lost.name)) return;
  const [maker, replacer] = [describeStep(lost.step), describeStep(by.step)];
  trace.options.report({
    rule: 'replaced-output',
    place: by.place,
    message: `${replacer} replaces the ${quote(lost.name)} of ${maker} before anything reads it`,
    fix: 'Give one of them another name with `output_mapping`, or take it as an input too.',
  });
}
