import { DURATION_FIX, formatDuration, parseDuration } from '../../support/go-text.js';
import type { Value } from '../yaml/value.js';
import {
  anything,
  type Decoded,
  type Decoding,
  type Field,
  flag,
  freeMap,
  integer,
  listOf,
  optional,
  record,
  text,
  textMap,
  texts,
  wrongType,
} from './fields.js';
import { type Step, step, steps } from './step.js';
import { tags } from './task.js';

const checkEvery: Field<string> = (value, context, parent, key) => {
  if (value === null || value === '' || value === 'never') return value || undefined;
  if (typeof value !== 'string') return wrongType('a duration with a unit, such as `10m`', value, context, parent, key);
  const duration = parseDuration(value);
  if (duration !== undefined) return duration === 0n ? undefined : formatDuration(duration);
  const fix = value.includes('((') ? 'Concourse cannot fill it at run time. Give the var with -v or -l.' : DURATION_FIX;
  const message = '`check_every` must be a duration or `never`';
  context.report({ rule: 'invalid-value', place: { parent, key }, message, fix });
  return undefined;
};

const GROUP = { name: text, jobs: texts, resources: texts };

const VAR_SOURCE = { name: text, type: text, config: anything };

const FETCHED = { name: text, type: text, source: freeMap, check_every: checkEvery, tags };

const RESOURCE = {
  ...FETCHED,
  icon: text,
  version: textMap,
  check_timeout: text,
  webhook_token: text,
  public: flag,
  old_name: text,
  expose_build_created_by: flag,
};

const RESOURCE_TYPE = { ...FETCHED, defaults: freeMap, privileged: flag, params: freeMap };

const hook = optional(step);

const JOB = {
  name: text,
  plan: steps,
  serial: flag,
  serial_groups: texts,
  max_in_flight: integer,
  tags,
  public: flag,
  interruptible: flag,
  old_name: text,
  disable_manual_trigger: flag,
  disable_reruns: flag,
  build_log_retention: optional(
    record(
      { what: '`build_log_retention`', unknownKeys: 'refuse' },
      { builds: integer, days: integer, minimum_succeeded_builds: integer },
    ),
  ),
  build_logs_to_retain: integer,
  on_success: hook,
  on_failure: hook,
  on_abort: hook,
  on_error: hook,
  ensure: hook,
};

const JOB_SINCE = new Map([
  ['disable_reruns', 8],
  ['tags', 8.3],
] as const);

export const SECTIONS = {
  groups: listOf(record({ what: 'a group', unknownKeys: 'refuse' }, GROUP)),
  var_sources: listOf(record({ what: 'a var source', unknownKeys: 'refuse' }, VAR_SOURCE)),
  resource_types: listOf(record({ what: 'a resource type', unknownKeys: 'refuse' }, RESOURCE_TYPE)),
  prototypes: listOf(record({ what: 'a prototype', unknownKeys: 'refuse' }, RESOURCE_TYPE)),
  resources: listOf(record({ what: 'a resource', unknownKeys: 'refuse' }, RESOURCE)),
  jobs: listOf(record({ what: 'a job', unknownKeys: 'refuse', since: JOB_SINCE }, JOB)),
  display: optional(
    record({ what: '`display`', unknownKeys: 'refuse' }, { background_image: text, background_filter: text }),
  ),
  user_data: anything,
};

export type VarSource = Decoded<typeof VAR_SOURCE>;
export type Resource = Decoded<typeof RESOURCE>;
export type Job = Decoded<typeof JOB>;

/** What Concourse keeps of a pipeline, under the keys of the YAML. */
export type Pipeline = Decoded<typeof SECTIONS>;

const pipeline = record({ what: 'a pipeline', unknownKeys: 'allow', since: new Map([['user_data', 8]]) }, SECTIONS);

/** Gives nothing if the value is no map at all. */
export const decodePipeline = (value: Value, context: Omit<Decoding, 'coerce' | 'strict'>): Pipeline | undefined =>
  pipeline(value, { ...context, coerce: true, strict: false }, undefined, null);

/** A job's plan and hooks as the one step that a build runs. */
export function buildOf(job: Job): Step {
  const { origin, plan, on_success, on_failure, on_abort, on_error, ensure } = job;
  return { kind: 'do', origin, do: plan, on_success, on_failure, on_abort, on_error, ensure };
}

/** Of two with one name, the first counts. */
export function byName<T extends { readonly name?: string }>(items: readonly T[] = []): Map<string, T> {
  const named = new Map<string, T>();
  for (const item of items) if (item.name !== undefined && !named.has(item.name)) named.set(item.name, item);
  return named;
}
