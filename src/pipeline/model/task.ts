import { DURATION_FIX, parseDuration } from '../../support/go-text.js';
import {
  type Decoded,
  exactly,
  type Field,
  flag,
  freeMap,
  listOf,
  mapOf,
  optional,
  record,
  text,
  textMap,
  texts,
  wrongType,
} from './fields.js';
import { jsonText, throughJson } from './go-values.js';
import { at } from './place.js';

/** Empty tags are dropped. */
export const tags = exactly(listOf(text));

/** Every value becomes text: a list or a map as JSON. */
export const environment = mapOf((value) =>
  typeof value === 'string' || value === null ? (value ?? '') : jsonText(throughJson(value)),
);

const cpu: Field<number> = (value, ...where) =>
  typeof value === 'number' || typeof value === 'bigint'
    ? Math.trunc(Number(value))
    : wrongType('a whole number', value, ...where);

const memory: Field<number> = (value, context, parent, key) => {
  if (typeof value === 'number' || typeof value === 'bigint') return Math.trunc(Number(value));
  const place = { parent, key };
  const fix = 'Write bytes, or a whole number with KB, MB or GB, such as `512MB`.';
  if (typeof value !== 'string') {
    context.report({
      rule: 'ignored-key',
      place,
      message: 'this is not a memory size, so Concourse sets no memory limit',
      fix,
    });
    return 0;
  }
  const [, digits, unit = ' '] = /^(\d+)(?:([KMG])i?B?)?$/i.exec(value) ?? [];
  if (Number(digits) < 2 ** 64) return Number(digits) * 1024 ** ' KMG'.indexOf(unit.toUpperCase());
  context.report({ rule: 'invalid-value', place, message: 'this is not a memory size', fix });
  return undefined;
};

export const limits = optional(
  record({ what: '`container_limits`', unknownKeys: 'drop' }, { cpu: optional(cpu), memory: optional(memory) }),
);

const cacheFields = record(
  { what: 'a cache', unknownKeys: 'drop', since: new Map([['ttl', 8]]) },
  { path: text, ttl: text },
);

const cache: typeof cacheFields = (value, context, parent, key) => {
  const decoded = cacheFields(value, context, parent, key);
  if (decoded?.ttl && (parseDuration(decoded.ttl) ?? 0n) < 1_000_000_000n) {
    const message = '`ttl` must be a duration of at least 1s';
    context.report({ rule: 'invalid-value', place: at(decoded, 'ttl'), message, fix: DURATION_FIX });
  }
  return decoded;
};

const TASK_FIELDS = {
  platform: text,
  rootfs_uri: text,
  image_resource: optional(
    record(
      { what: '`image_resource`', unknownKeys: 'drop' },
      { name: text, type: text, source: freeMap, version: textMap, params: freeMap, tags },
    ),
  ),
  container_limits: limits,
  params: environment,
  run: optional(
    record(
      {
        what: '`run`',
        unknownKeys: 'drop',
        misplaced: new Map(
          ['params', 'inputs', 'outputs', 'caches'].map((key) => [key, 'Put it at the same level as `run`.']),
        ),
      },
      { path: text, args: texts, dir: text, user: text },
    ),
  ),
  inputs: listOf(record({ what: 'an input', unknownKeys: 'drop' }, { name: text, path: text, optional: flag })),
  outputs: listOf(record({ what: 'an output', unknownKeys: 'drop' }, { name: text, path: text })),
  caches: listOf(cache),
};

export type TaskConfig = Decoded<typeof TASK_FIELDS>;

const SHAPE = {
  what: 'a task config',
  misplaced: new Map([
    ['image', 'Use `image_resource` here, or put `image` on the step.'],
    ...['privileged', 'tags', 'timeout', 'input_mapping', 'output_mapping', 'attempts'].map(
      (key) => [key, 'It belongs on the step, at the same level as `task`.'] as const,
    ),
  ]),
};

const config8 = record({ ...SHAPE, unknownKeys: 'refuse', exactCase: true }, TASK_FIELDS);
const config7 = record({ ...SHAPE, unknownKeys: 'drop' }, TASK_FIELDS);

export const taskConfig: Field<TaskConfig> = (value, context, parent, key) =>
  (context.dialect === 7 ? config7 : config8)(value, context, parent, key);

/** 7.14 reads a file more strictly than an inline config, yet takes numbers for text there. */
export const taskFile: Field<TaskConfig> = (value, context, parent, key) =>
  taskConfig(value, { ...context, coerce: context.dialect === 7, strict: context.dialect === 7 }, parent, key);
