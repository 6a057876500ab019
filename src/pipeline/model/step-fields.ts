import {
  anything,
  type Decoded,
  type Field,
  flag,
  freeMap,
  integer,
  optional,
  record,
  text,
  textMap,
  texts,
  wrongType,
} from './fields.js';
import { quote, quoteAll } from './place.js';
import { environment, limits, tags, taskConfig } from './task.js';

/** One of a few words. Concourse takes any other, and stores "". */
const word =
  (words: readonly string[], otherwise: string): Field<string> =>
  (value, context, parent, key) => {
    if (typeof value !== 'string') return wrongType(`${quoteAll(words)} or ${otherwise}`, value, context, parent, key);
    if (words.includes(value)) return value;
    if (value && !value.includes('((')) {
      const message = `${quote(value)} is not a valid value of ${quote(key)}, so Concourse drops it`;
      context.report({
        rule: 'ignored-key',
        place: { parent, key },
        message,
        fix: `Write ${quoteAll(words)} or ${otherwise}.`,
      });
    }
    return '';
  };

const noNulls: Field<true> = (value, context) => {
  if (!(value instanceof Map || Array.isArray(value))) return true;
  for (const [key, item] of value.entries()) if (item === null) wrongType('text', item, context, value, key);
  return true;
};

const versionWord = word(['latest', 'every'], 'a map such as {ref: abc123}');
const inputsWord = word(['all', 'detect'], 'a list of artifacts');

const version: Field<string | Map<string, string>> = (...given) =>
  given[0] instanceof Map ? noNulls(...given) && (textMap(...given) ?? new Map()) : versionWord(...given);

const putInputs: Field<string | string[]> = (...given) =>
  Array.isArray(given[0])
    ? noNulls(...given) && (texts(...given) ?? []).map((name) => name.trim())
    : inputsWord(...given);

const maxInFlight: Field<number | 'all'> = (value, context, parent, key) => {
  if (value === 'all') return value;
  if (typeof value === 'string') return wrongType('`all` or a whole number', value, context, parent, key);
  return value === 0n || value === 0 ? 0 : integer(value, context, parent, key);
};

const ACROSS_FIELDS = { var: text, values: anything, max_in_flight: optional(maxInFlight) };

export type AcrossVar = Decoded<typeof ACROSS_FIELDS>;

export const acrossVar = record({ what: 'an `across` entry', unknownKeys: 'refuse' }, ACROSS_FIELDS);

/** The keys of each kind of step that holds no other steps. */
export const LEAF_FIELDS = {
  run: { run: text, type: text, params: freeMap, privileged: flag, tags, container_limits: limits },
  task: {
    task: text,
    file: text,
    config: optional(taskConfig),
    image: text,
    params: environment,
    vars: freeMap,
    input_mapping: textMap,
    output_mapping: textMap,
    privileged: flag,
    hermetic: flag,
    container_limits: limits,
    tags,
  },
  put: {
    put: text,
    resource: text,
    params: freeMap,
    inputs: optional(putInputs),
    get_params: freeMap,
    no_get: flag,
    tags,
  },
  get: { get: text, resource: text, passed: texts, trigger: flag, params: freeMap, version: optional(version), tags },
  set_pipeline: { set_pipeline: text, file: text, team: text, vars: freeMap, var_files: texts, instance_vars: freeMap },
  load_var: { load_var: text, file: text, format: text, reveal: flag },
};
