import { DeployError } from '../support/errors.js';
import { jsonText } from './model/go-values.js';
import { Outline } from './model/outline.js';
import { decodePipeline, type Pipeline } from './model/pipeline.js';
import type { Place, Report } from './model/place.js';
import { Suggester } from './model/suggester.js';
import type { Dialect } from './model/version.js';
import { dialectOf } from './model/version.js';
import { RULES } from './rules.js';
import { layersOf, type PipelineVars } from './vars/layers.js';
import { substitute, type VarLayers } from './vars/substitute.js';
import { readYamlLazily, YamlSource } from './yaml/read.js';
import type { Position } from './yaml/source.js';
import type { Value } from './yaml/value.js';
import { writeYaml } from './yaml/write.js';

export interface PipelineOptions {
  /** What findings and errors call the text. */
  readonly file: string;
  /** Such as `8.2.5` or `7.14`. Default 8. */
  readonly concourseVersion?: string | undefined;
  readonly vars?: PipelineVars | undefined;
}

export function positionOf(source: YamlSource, { parent, key, onKey }: Place): Position {
  if (!parent) return { line: 1, column: 1 };
  // A key that a var renamed has no position of its own, so a neighbour's serves.
  const found = onKey ? source.keyAt(parent, key) : source.valueAt(parent, key);
  return found ?? source.keyAt(parent, parent.keys().next().value ?? null) ?? { line: 1, column: 1 };
}

/** 7.14 still fills `{{name}}`, before it reads the YAML. One without a value is taken as the var it stands for. */
export function fillOldVars(text: string, layers: VarLayers, dialect: Dialect): string {
  if (dialect !== 7) return text;
  return text.replace(/\{\{([-\w\p{L}]{1,4096})\}\}/gu, (_, name: string) => {
    const value = layers.find(({ values }) => values.has(name))?.values.get(name);
    return value === undefined ? `((${name}))` : jsonText(value);
  });
}

function load(text: string, options: PipelineOptions): { value: Value; dialect: Dialect; report: Report } {
  const { file } = options;
  const dialect = dialectOf(options.concourseVersion);
  const layers = layersOf(options.vars, dialect);
  const source = new YamlSource();
  const report: Report = ({ rule, place, message, fix, mild }) => {
    if (!RULES[rule].refused || mild) return;
    const { line, column } = positionOf(source, place);
    throw new DeployError(rule, `${file}:${line}:${column}: ${message}`, { hint: fix });
  };
  const written = readYamlLazily(fillOldVars(text, layers, dialect), { file, source, shareAliases: true });
  return { value: substitute(written, { layers, dialect, report, positions: source }), dialect, report };
}

/** The pipeline as `fly` or a `set_pipeline` step would send it: given vars filled in, and the rest left for run time. */
export const substituteVars = (text: string, options: PipelineOptions): string => writeYaml(load(text, options).value);

/** Throws for what Concourse could not even decode. It does not validate: that is `lintPipeline`. */
export function readPipeline(text: string, options: PipelineOptions): Pipeline {
  const { value, dialect, report } = load(text, options);
  return decodeOrThrow(value, dialect, report);
}

export const readOutline = (text: string, options: PipelineOptions): Outline =>
  new Outline(readPipeline(text, options), dialectOf(options.concourseVersion));

export function decodeOrThrow(value: Value, dialect: Dialect, report: Report): Pipeline {
  const pipeline = decodePipeline(value, { dialect, report, suggester: new Suggester() });
  if (!pipeline) throw new DeployError('wrong-type', 'a pipeline must be a map');
  return pipeline;
}
