import { YamlError } from '../../pipeline/yaml/read.js';
import type { Value } from '../../pipeline/yaml/value.js';
import { writeYaml } from '../../pipeline/yaml/write.js';
import { escapingCost } from '../go-template/cost.js';
import { readWithinBudget, withTextKeys } from '../go-template/document.js';
import type { Engine } from '../go-template/engine.js';
import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { hang } from '../go-template/indent.js';
import { checkListLength } from '../go-template/limits.js';
import { ANY, type Functions, fn, INT, TEXT, TREE, variadic } from '../go-template/signature.js';
import { countOf } from '../go-template/text.js';
import { Dict, GoObject, type GoValue, nilIfEmpty } from '../go-template/values.js';
import { parseJson } from '../sprig/json.js';

const STEPS_PER_FAILED_READ = 200;

function toYamlValue(value: GoValue): Value {
  if (Array.isArray(value)) return value.map(toYamlValue);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [key, toYamlValue(item)]));
  if (!(value instanceof GoObject)) return value ?? null;
  if (!value.fields) return value.marshalled() ?? show(value);
  return new Map(Array.from(value.fields, ([name, field]) => [name.toLowerCase(), toYamlValue(field)]));
}

function skipLines(count: number, text: string): string {
  checkListLength(countOf(text, '\n'));
  const lines = text.split('\n');
  if (count < 0 || count > lines.length) fail(`cannot skip ${count} lines of ${lines.length}`);
  return lines.slice(count).join('\n');
}

/** What UAV adds to Sprig. */
export function uavFunctions(engine: Engine): Functions {
  /** Bad input is no failure, because a template may test for the key `Error`. */
  function failedRead(name: string, reason: string): Dict {
    engine.budget.spend(STEPS_PER_FAILED_READ);
    engine.warn(`${name} returns only the key Error: ${reason}`);
    return new Dict([['Error', reason]]);
  }

  function asDict(name: string, value: GoValue): Dict {
    if (value === null) return new Dict();
    if (!(value instanceof Map)) return failedRead(name, 'the text does not contain a map');
    return new Dict(Array.from(value, ([key, item]) => [key ?? '', item]));
  }

  function fromYaml(text: string): Dict {
    try {
      return asDict(
        'fromYaml',
        withTextKeys(() => text, readWithinBudget(text, engine.budget, { file: '' }), []),
      );
    } catch (error) {
      if (!(error instanceof YamlError) || error.code !== 'yaml-syntax') throw error;
      return failedRead('fromYaml', `yaml: line ${error.position.line}: ${error.reason}`);
    }
  }

  function fromJson(text: string): Dict {
    let value: GoValue;
    try {
      value = parseJson(text);
    } catch {
      // The parser's own message quotes the text, which may be a secret.
      return failedRead('fromJson', 'the text is not JSON');
    }
    return value === null ? nilIfEmpty(new Dict()) : asDict('fromJson', value);
  }

  return {
    include: variadic([TEXT], ANY, (values, name) => engine.include(name, values.length > 1 ? values : values[0])),
    exists: fn([TEXT], (name) => engine.has(name)),
    indentSub: fn([INT, TEXT], (width, text) => hang(text, width)),
    skipLines: fn([INT, TEXT], skipLines),
    toYaml: fn(
      [TREE],
      (value) => writeYaml(toYamlValue(value), { fold: true }),
      (value) => 20 + escapingCost([value]) / 2,
    ),
    fromYaml: fn([TEXT], fromYaml, () => 20),
    fromJson: fn([TEXT], fromJson, (text) => 20 + text.length),
  };
}
