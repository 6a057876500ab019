import { DeployError } from '../../support/errors.js';
import { fromJson, scalarText } from '../model/go-values.js';
import type { Dialect } from '../model/version.js';
import { readYaml } from '../yaml/read.js';
import type { Value, ValueMap } from '../yaml/value.js';
import { parseReference } from './reference.js';
import type { VarLayer, VarLayers } from './substitute.js';

export interface VarFile {
  readonly path: string;
  readonly text: string;
}

type Plain = Readonly<Record<string, unknown>> | ReadonlyMap<string, unknown>;

/** Vars as given to `fly`. Flags win over files, and a later file over an earlier one. */
export interface FlyVars {
  readonly via: 'fly';
  /** `-v`: each is `name=text`. */
  readonly vars?: readonly string[] | undefined;
  /** `-y`: each is `name=YAML`. */
  readonly yamlVars?: readonly string[] | undefined;
  /** `-l` */
  readonly varFiles?: readonly VarFile[] | undefined;
}

/** Vars as given to a `set_pipeline` step. An earlier file wins over a later one. */
export interface StepVars {
  readonly via: 'set_pipeline';
  readonly vars?: Plain | undefined;
  readonly varFiles?: readonly VarFile[] | undefined;
  readonly instanceVars?: Plain | undefined;
}

export type PipelineVars = FlyVars | StepVars;

function withTextKeys(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(withTextKeys);
  return new Map([...value].map(([key, item]) => [scalarText(key), withTextKeys(item)]));
}

function layerOf(value: Value, name: string, fromFile = false): VarLayer {
  const values = withTextKeys(value ?? new Map());
  if (values instanceof Map) return { values, fromFile };
  throw new DeployError('invalid-var', `${name} must be a map of names to values`);
}

const fileLayer = ({ path, text }: VarFile): VarLayer => layerOf(readYaml(text, { file: path }), path, true);

const filled = (layers: VarLayers): VarLayers => layers.filter(({ values }) => values.size > 0);

function assign(layer: ValueMap, pair: string, flag: string, dialect: Dialect): void {
  const equals = pair.indexOf('=');
  const reference = equals < 0 ? 'must be name=value' : parseReference(pair.slice(0, equals), dialect);
  if (typeof reference === 'string') throw new DeployError('invalid-var', `a var given with ${flag} ${reference}`);
  const text = pair.slice(equals + 1);
  const path = [reference.path, ...reference.fields];
  let map = layer;
  for (const segment of path.slice(0, -1)) {
    const inner = map.get(segment);
    const next: ValueMap = inner instanceof Map ? inner : new Map();
    map.set(segment, next);
    map = next;
  }
  map.set(path.at(-1) ?? '', flag === '-v' ? text : withTextKeys(readYaml(text, { file: `-y ${reference.path}` })));
}

export function layersOf(given: PipelineVars | undefined, dialect: Dialect): VarLayers {
  if (!given) return [];
  const files = (given.varFiles ?? []).map(fileLayer);
  if (given.via === 'set_pipeline') {
    const vars = layerOf(fromJson(given.vars), 'vars');
    const instance = layerOf(fromJson(given.instanceVars), 'instance_vars');
    return filled(dialect === 7 ? [vars, ...files, instance] : [instance, vars, ...files]);
  }
  const flags: ValueMap = new Map();
  for (const pair of given.vars ?? []) assign(flags, pair, '-v', dialect);
  for (const pair of given.yamlVars ?? []) assign(flags, pair, '-y', dialect);
  return filled([{ values: flags }, ...files.reverse()]);
}
