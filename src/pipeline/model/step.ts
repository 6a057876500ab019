import type { Value, ValueMap } from '../yaml/value.js';
import {
  type Decoded,
  type Decoding,
  exactly,
  type Field,
  type Fields,
  flag,
  integer,
  listOf,
  record,
  text,
  wrongType,
} from './fields.js';
import { type Node, type Place, quote, quoteAll } from './place.js';
import { type AcrossVar, acrossVar, LEAF_FIELDS } from './step-fields.js';
import { tags } from './task.js';
import { mayBeNew, NEWER } from './version.js';

/** In the order they run. */
export const HOOKS = ['on_success', 'on_failure', 'on_abort', 'on_error', 'ensure'] as const;

export type Hook = (typeof HOOKS)[number];

export type Hooks = { readonly [H in Hook]?: Step };

interface Modifiers extends Hooks, Node {
  readonly across?: readonly AcrossVar[];
  readonly fail_fast?: true;
  readonly attempts?: number;
  readonly timeout?: string;
}

type Leaf<K extends keyof typeof LEAF_FIELDS> = Modifiers & { readonly kind: K } & Decoded<(typeof LEAF_FIELDS)[K]>;

export type GetStep = Leaf<'get'>;
export type PutStep = Leaf<'put'>;
export type TaskStep = Leaf<'task'>;
export type LeafStep = GetStep | PutStep | TaskStep | Leaf<'run'> | Leaf<'set_pipeline'> | Leaf<'load_var'>;

export interface Parallel {
  readonly steps?: readonly Step[];
  readonly limit?: number;
  readonly fail_fast?: true;
}

/** Has the keys of the YAML, and `kind` besides. An `unreadable` step was reported, and might have meant anything. */
export type Step =
  | LeafStep
  | (Modifiers & { readonly kind: 'try'; readonly try?: Step })
  | (Modifiers & { readonly kind: 'do'; readonly do?: readonly Step[] })
  | (Modifiers & { readonly kind: 'in_parallel'; readonly in_parallel?: Parallel })
  | (Modifiers & { readonly kind: 'unreadable' });

export const step: Field<Step> = exactly((value, context, parent, key) => {
  const map: ValueMap = value instanceof Map ? value : new Map();
  const unreadable: Step = { kind: 'unreadable', origin: { map, parent, key } };
  // In Concourse `run` comes first, but beside `task` it is far likelier a task's command that slipped out of `config`.
  const kind = KINDS.find((name) => map.has(name) && !(name === 'run' && map.has('task')));
  if (!kind) {
    reportNoKind(value, context, { parent, key });
    if (!map.has('aggregate')) return context.dialect === NEWER ? { ...unreadable, unknown: map } : unreadable;
    const branches = steps(map.get('aggregate') ?? null, context, map, 'aggregate');
    return { ...unreadable, kind: 'in_parallel', in_parallel: { steps: branches } };
  }
  const decoded = DECODERS.get(kind)?.[map.has('across') ? 1 : 0](value, context, parent, key);
  return Object.assign(decoded ?? unreadable, { kind }) as Step;
});

const stepList = listOf(step);

/** What is no list stands as one unreadable step, so that no more is made of the mistake. */
export const steps: Field<Step[]> = (value, context, parent, key) =>
  stepList(value, context, parent, key) ??
  (value === null || Array.isArray(value)
    ? undefined
    : [{ kind: 'unreadable', origin: { map: new Map(), parent, key } }]);

const parallelMap = record(
  {
    what: '`in_parallel`',
    unknownKeys: 'drop',
    misplaced: new Map([['tags', 'From Concourse 8.3, put it at the same level as `in_parallel`.']]),
  },
  { steps, limit: integer, fail_fast: flag },
);

const parallel: Field<Parallel> = (...given) => {
  if (given[0] === null) return wrongType('a list', ...given);
  return given[0] instanceof Map ? parallelMap(...given) : { steps: steps(...given) };
};

const OWN_FIELDS = {
  ...LEAF_FIELDS,
  try: { try: step },
  do: { do: steps, tags },
  in_parallel: { in_parallel: parallel, tags },
};

/** The steps within these inherit their tags. */
const TAGS_SINCE = new Map([['tags', 8.3]] as const);

const KINDS = Object.keys(OWN_FIELDS);

const MODIFIERS = {
  timeout: text,
  attempts: integer,
  across: listOf(acrossVar),
  ...Object.fromEntries(HOOKS.map((hook) => [hook, step])),
};

const ADVICE: Readonly<Record<string, Record<string, string>>> = {
  task: Object.fromEntries(
    ['run', 'platform', 'image_resource', 'inputs', 'outputs', 'caches'].map((key) => [
      key,
      'It belongs under `config`.',
    ]),
  ),
  put: {
    passed: 'Only a get step has this key.',
    trigger: 'Only a get step has this key.',
    file: 'It belongs under `params`.',
  },
  in_parallel: {
    limit: 'Put it under `in_parallel`, beside `steps`.',
    fail_fast: 'Put it under `in_parallel`, beside `steps`.',
  },
};

function decodersOf(kind: string, own: Fields): readonly [Field<Node>, Field<Node>] {
  const misplaced = new Map([
    ...KINDS.map((other) => [other, 'A step has one kind. Start the next step with "- ".'] as const),
    ...Object.entries(ADVICE[kind] ?? {}),
  ]);
  const since = kind === 'do' || kind === 'in_parallel' ? TAGS_SINCE : undefined;
  const shape = { what: `this ${kind} step`, unknownKeys: 'refuse', exactCase: true, misplaced, since } as const;
  return [record(shape, { ...own, ...MODIFIERS }), record(shape, { ...own, ...MODIFIERS, fail_fast: flag })];
}

/** For each kind, without and with `across`. */
const DECODERS = new Map(Object.entries(OWN_FIELDS).map(([kind, own]) => [kind, decodersOf(kind, own)]));

function reportNoKind(value: Value, context: Decoding, place: Place): void {
  const keys = value instanceof Map ? [...value.keys()].map(String) : [];
  const near = keys.flatMap((key) => {
    const kind = context.suggester.nearest(key, KINDS);
    return kind ? [`Did you mean ${quote(kind)} for ${quote(key)}?`] : [];
  });
  const fix = keys.includes('aggregate')
    ? '`aggregate` was removed in Concourse 7. Write `in_parallel`.'
    : (near[0] ?? `A step is a map with one of ${quoteAll(KINDS, KINDS.length)}.`);
  const message = value === null ? 'this step is empty' : 'this step is not of a known kind';
  const problem = { rule: 'unknown-step', place, message, fix } as const;
  context.report(keys.length === 0 || keys.includes('aggregate') ? problem : mayBeNew(context.dialect, problem));
}

export const hasHooks = (step: Hooks): boolean =>
  Boolean(step.on_success || step.on_failure || step.on_abort || step.on_error || step.ensure);

export const isLeaf = (step: Step): step is LeafStep => step.kind in LEAF_FIELDS;

export const nameOf = (step: LeafStep): string =>
  (step as { readonly [K in LeafStep['kind']]?: string })[step.kind] ?? '';

export const resourceOf = (step: GetStep | PutStep): string => step.resource ?? nameOf(step);

/** The steps directly within a step, without its hooks. */
export function childrenOf(step: Step): readonly Step[] {
  if (step.kind === 'do') return step.do ?? [];
  if (step.kind === 'in_parallel') return step.in_parallel?.steps ?? [];
  return step.kind === 'try' && step.try ? [step.try] : [];
}

/** The step and all within it, hooks included, in the order written. */
export function allSteps(step: Step, found: Step[] = []): Step[] {
  found.push(step);
  for (const child of childrenOf(step)) allSteps(child, found);
  if (hasHooks(step)) for (const hook of HOOKS) if (step[hook]) allSteps(step[hook], found);
  return found;
}
