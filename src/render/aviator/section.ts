import { readYaml, typePlainScalar, YamlSource } from '../../pipeline/yaml/read.js';
import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { DeployError } from '../../support/errors.js';
import { nearest } from '../../support/suggest.js';
import { isCollection, kindOf } from '../spruce/tree.js';
import type { Workspace } from '../workspace.js';

interface Origin {
  readonly file: string;
  readonly source: YamlSource;
  readonly workspace: Workspace;
}

/** One map of a plan. It reads its fields by type, and words errors and warnings with their line. */
export class Section {
  private readonly origin: Origin;
  private readonly fields: ValueMap;
  private readonly line: number | undefined;

  private constructor(origin: Origin, fields: ValueMap, line: number | undefined) {
    this.origin = origin;
    this.fields = fields;
    this.line = line;
  }

  static read(file: string, text: string, keys: readonly string[], workspace: Workspace): Section {
    const source = new YamlSource();
    const root = readYaml(text, {
      file,
      source,
      asText: true,
      onDuplicateKey: (key, { line }) =>
        workspace.warn({ file, line, message: `the key ${key} is repeated; only its last value is used` }),
    });
    return new Section({ file, source, workspace }, new Map(), undefined).child('the plan', root, undefined, keys);
  }

  has(key: string): boolean {
    return this.value(key) !== null;
  }

  text(key: string): string {
    return this.asText(key, this.value(key));
  }

  flag(key: string): boolean {
    const value = typePlainScalar(this.text(key) || 'false');
    if (typeof value !== 'boolean') throw this.error(key, `${key} must be true or false`);
    return value;
  }

  texts(key: string): string[] {
    return this.list(key).map((item) => this.asText(key, item, `each item of ${key}`));
  }

  textMap(key: string): Map<string, string> {
    const { fields } = this.child(key, this.value(key), this.lineOf(key));
    return new Map([...fields].map(([name, value]) => [String(name), this.asText(key, value, `${key}.${name}`)]));
  }

  /** An absent one is empty. Keys outside `keys` get a warning. */
  section(key: string, keys: readonly string[]): Section {
    return this.child(key, this.value(key), this.lineOf(key), keys);
  }

  sections(key: string, keys: readonly string[]): Section[] {
    const list = this.list(key);
    return list.map((item, at) =>
      this.child(`each item of ${key}`, item, this.origin.source.keyAt(list, at)?.line, keys),
    );
  }

  /** `file:line` of a key, or of the whole section. */
  where(key?: string): string {
    const line = this.lineOf(key);
    return line === undefined ? this.origin.file : `${this.origin.file}:${line}`;
  }

  error(key: string | undefined, message: string, hint?: string): DeployError {
    return new DeployError('aviator-invalid', `${this.where(key)}: ${message}`, { hint });
  }

  warn(key: string | undefined, message: string): void {
    this.origin.workspace.warn({ file: this.origin.file, line: this.lineOf(key), message });
  }

  private lineOf(key: string | undefined): number | undefined {
    return (key === undefined ? undefined : this.origin.source.keyAt(this.fields, key)?.line) ?? this.line;
  }

  private value(key: string): Value {
    return this.fields.get(key) ?? null;
  }

  private asText(key: string, value: Value, name = key): string {
    if (isCollection(value)) throw this.error(key, `${name} must be text, not ${kindOf(value)}`);
    return String(value ?? '');
  }

  private list(key: string): Value[] {
    const value = this.value(key) ?? [];
    if (!Array.isArray(value)) throw this.error(key, `${key} must be a list, not ${kindOf(value)}`);
    return value;
  }

  private child(name: string, value: Value, line: number | undefined, keys?: readonly string[]): Section {
    const child = new Section(this.origin, value instanceof Map ? value : new Map(), line);
    if (value !== null && !(value instanceof Map))
      throw child.error(undefined, `${name} must be a map, not ${kindOf(value)}`);
    for (const key of child.fields.keys()) {
      if (!keys || keys.includes(String(key))) continue;
      const close = nearest(String(key), keys);
      child.warn(String(key), `the key ${key} is ignored here${close ? `; did you mean ${close}?` : ''}`);
    }
    return child;
  }
}

/** Adds to an error the line of the plan that led to it. */
export function ledBy(section: Section, what: string, error: unknown): unknown {
  if (!(error instanceof DeployError) || error.code === 'aviator-invalid') return error;
  return new DeployError(error.code, `${error.message}\n  in ${what} at ${section.where()}`, { hint: error.hint });
}
