import { typePlainScalar } from '../../pipeline/yaml/read.js';
import type { Scalar } from '../../pipeline/yaml/value.js';
import { costing } from '../go-template/cost.js';
import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { ANY, type Functions, fn, MAP, TEXT, variadic } from '../go-template/signature.js';
import type { GoFunction, Parameter } from '../go-template/values.js';
import {
  Dict,
  describe,
  type GoMap,
  GoObject,
  type GoValue,
  isNil,
  isNilCollection,
  isTrue,
  sortedEntries,
} from '../go-template/values.js';
import { textList } from './strings.js';

const DEEP_MAP: Parameter<GoMap> = { ...MAP, reads: 'all' };

/** In a map from YAML, the name `80` also finds the number. */
function keyIn(map: GoMap, name: string): Scalar {
  if (map instanceof Dict || map.has(name)) return name;
  const typed = typePlainScalar(name);
  return map.has(typed) && show(typed) === name ? typed : name;
}

function dict(values: GoValue[]): Dict {
  const made = new Dict();
  for (let at = 0; at < values.length; at += 2) {
    const key = values[at];
    if (Array.isArray(key) || key instanceof Map || (key instanceof GoObject && key.fields)) {
      fail(`argument ${at + 1} is a key, so it cannot be ${describe(key)}`);
    }
    made.set(show(key), at + 1 < values.length ? values[at + 1] : '');
  }
  return made;
}

function set(map: GoMap, name: string, value: GoValue): GoMap {
  if (isNilCollection(map)) fail('argument 1 must be a map, but is missing');
  return map.set(keyIn(map, name), value);
}

function unset(map: GoMap, name: string): GoMap {
  map.delete(keyIn(map, name));
  return map;
}

function pick(names: string[], map: GoMap): Dict {
  const present = names.filter((name) => map.has(keyIn(map, name)));
  return new Dict(present.map((name) => [name, map.get(keyIn(map, name))]));
}

function omit(names: string[], map: GoMap): Dict {
  const unwanted = new Set(names);
  return new Dict(
    Array.from(map, ([key, value]) => [show(key), value] as const).filter(([name]) => !unwanted.has(name)),
  );
}

/** Without `overwrite`, a value that is empty (`false`, `0`, `""`) counts as absent. */
function mergeInto(target: GoMap, source: GoMap, overwrite: boolean): GoMap {
  for (const [key, value] of [...source]) {
    const present = target.get(key);
    if (present instanceof Map && value instanceof Map && isTrue(mergeInto(present, value, overwrite))) continue;
    if (overwrite || (!isNil(value) && !isTrue(present))) target.set(key, value);
  }
  return target;
}

const perEntry = (definition: GoFunction): GoFunction =>
  costing(definition, (values) =>
    values.reduce<number>((steps, value) => steps + (value instanceof Map ? 8 * value.size : 0), 0),
  );

const merging = (overwrite: boolean): GoFunction =>
  variadic([MAP], DEEP_MAP, (sources, target) =>
    sources.reduce((into, source) => mergeInto(into, source, overwrite), target),
  );

export const DICT_FUNCTIONS: Functions = {
  dict: variadic([], ANY, dict),
  set: fn([MAP, TEXT, ANY], set),
  unset: fn([MAP, TEXT], unset),
  hasKey: fn([MAP, TEXT], (map, name) => map.has(keyIn(map, name))),
  pluck: variadic([TEXT], MAP, (maps, name) => maps.flatMap((map) => [...pick([name], map).values()])),
  keys: perEntry(
    variadic([], MAP, (maps) => textList(maps.flatMap((map) => sortedEntries(map).map(([key]) => show(key))))),
  ),
  values: perEntry(fn([MAP], (map) => sortedEntries(map).map(([, value]) => value))),
  pick: variadic([MAP], TEXT, pick),
  omit: perEntry(variadic([MAP], TEXT, omit)),
  merge: merging(false),
  mergeOverwrite: merging(true),
};
