import { DeployError } from '../support/errors.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { type Config, resolveConfig } from './resolve.js';
import { ruleProblems } from './rules.js';
import { configSchema, type ParsedConfig } from './schema/index.js';
import { schemaProblems, valueAt } from './schema-problems.js';
import { readWebFiles } from './web-files.js';
import { type KeyPath, type Problem, YamlFile } from './yaml-file.js';

const parse = (data: unknown) => configSchema.safeParse(data, { jitless: true });

const STAND_INS = { image: 'x', concourse: { external_url: 'http://x' }, vault: { address: 'http://x' } };

/** The config without its faulty keys, so that the rules between the others are checked in the same run. */
function withoutFaults(data: unknown, problems: readonly Problem[]): ParsedConfig | undefined {
  const rest = structuredClone(data);
  for (const { path } of problems) {
    const cut = path.findLastIndex((part) => typeof part === 'string');
    const owner = valueAt(rest, path.slice(0, cut));
    const standIn = valueAt(STAND_INS, path);
    if (cut < 0 || typeof owner !== 'object' || owner === null) continue;
    if (standIn) Reflect.set(owner, path[cut] as string, standIn);
    else Reflect.deleteProperty(owner, path[cut] as string);
  }
  return parse(rest).data;
}

const besideEachOther = (a: KeyPath, b: KeyPath) => a.slice(0, -1).every((part, index) => part === b[index]);

function checked(text: string, name: string, readFiles?: typeof readWebFiles): Config {
  const file = new YamlFile(text, name);
  const result = parse(file.data);
  const faults = result.success ? [] : schemaProblems(configSchema, file.data ?? {}, result.error.issues);
  const parsed = result.data ?? withoutFaults(file.data, faults);
  const beside = parsed && readFiles?.(parsed, name);
  const config = parsed && resolveConfig(parsed, beside?.files);
  // A rule may be broken only because a faulty key beside it was left out.
  const broken = (config ? ruleProblems(config) : []).filter(
    ({ path }) => !faults.some((fault) => besideEachOther(path, fault.path)),
  );
  broken.push(...(beside?.problems ?? []));
  if (config && faults.length + broken.length === 0) return config;
  const lines = file.describe([...faults, ...broken]);
  const heading = lines.length > 1 ? [`${name} has ${lines.length} problems:`] : [];
  throw new DeployError('bad-config', [...heading, ...lines].join('\n'));
}

function textOf(path: string): string {
  const text = readOptionalFile(path, MIB);
  if (text !== undefined) return text;
  throw new DeployError('config-missing', `there is no ${path}`, {
    hint: 'Run `deploy-ci init` to create the file, or give its path with --config.',
  });
}

/**
 * Checks the text of a deploy-ci.yml, and reports all that is wrong with it at once. The files that it gives to web
 * are read from the directory of `name`.
 */
export const parseConfig = (text: string, name = 'deploy-ci.yml'): Config => checked(text, name, readWebFiles);

export const loadConfig = (path: string): Config => parseConfig(textOf(path), path);

/** Does not read web's files, which a bootstrap build may not have. Web's job cannot be generated from the result. */
export const loadSettings = (path: string): Config => checked(textOf(path), path);
