import { readYaml, typePlainScalar, YamlError, YamlSource } from '../../pipeline/yaml/read.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { hasRawBytes } from '../../support/raw-bytes.js';
import { MIB } from '../../support/text-file.js';
import type { Workspace } from '../workspace.js';
import { errorAt, type Place, withPrefix } from './faults.js';
import type { Budget } from './limits.js';
import type { Output } from './output.js';

export type Path = readonly Scalar[];

const CHARACTERS_PER_STEP = 2;
const ANCHOR = /(?:^|[\s[{,])&[\w-]/;
const MAX_BLANK_LINES = 100;

function valueAt(root: Value | undefined, path: Path): Value | undefined {
  return path.reduce<Value | undefined>(
    (parent, key) =>
      parent instanceof Map ? parent.get(key) : Array.isArray(parent) ? parent[Number(key)] : undefined,
    root,
  );
}

/** Reads YAML that a template made, and pays for it. */
export function readWithinBudget(text: string, budget: Budget, options: Parameters<typeof readYaml>[1]): Value {
  budget.spend(text.length / CHARACTERS_PER_STEP);
  const value = readYaml(text, options);
  if (text.length > MIB || text.includes('*')) budget.weigh(value);
  return value;
}

/** Reads again, as Go fills a map with string keys: in the one map at `path`, `on` and `010` stay as written. */
export function withTextKeys(written: () => string, value: Value, path: Path): Value {
  const typed = valueAt(value, path);
  if (!(typed instanceof Map) || [...typed.keys()].every((key) => typeof key === 'string')) return value;
  const text = written()
    .replace(/^\uFEFF/, '')
    .replace(/\r\n?/g, '\n');
  const source = new YamlSource();
  const spelled = valueAt(readYaml(text, { file: '', asText: true, source }), path);
  if (!(spelled instanceof Map)) return value;
  const bareKeys = [...spelled.keys()]
    .map((key) => ({ key: String(key), offset: source.entry(spelled, key)?.keyOffset ?? 0 }))
    .filter(({ key, offset }) => !typed.has(key) && text.startsWith(key, offset))
    .sort((a, b) => a.offset - b.offset);
  let [quoted, copied] = ['', 0];
  for (const { key, offset } of bareKeys) {
    quoted += `${text.slice(copied, offset)}"${key}"`;
    copied = offset + key.length;
  }
  const again = readYaml(quoted + text.slice(copied), { file: '' });
  const map = valueAt(again, path);
  // Of a repeated key only the last, which wins, was quoted.
  if (map instanceof Map)
    for (const { key } of bareKeys) if (typePlainScalar(key) !== key) map.delete(typePlainScalar(key));
  return again;
}

/** The YAML that a template rendered. It can say which line of which template wrote any part of it. */
export class RenderedDocument {
  readonly value: Value;
  private readonly file: string;
  private readonly output: Output;
  private readonly budget: Budget;
  private located: { readonly value: Value; readonly source: YamlSource } | undefined;

  constructor(file: string, output: Output, budget: Budget, workspace: Pick<Workspace, 'warn'>) {
    this.file = file;
    this.output = output;
    this.budget = budget;
    const warn = (line: number, message: string): void => workspace.warn({ message, ...this.placeOfLine(line) });
    const text = output.text();
    if (hasRawBytes(text)) {
      const place = this.placeOfLine(text.split('\n').findIndex(hasRawBytes) + 1);
      const hint = 'trunc, substr and slice count bytes, so they can cut a character in two.';
      throw errorAt(place, 'bad-encoding', 'the rendered text is not valid UTF-8', hint);
    }
    try {
      this.value = readWithinBudget(text, budget, {
        file,
        onDuplicateKey: (key, { line }) => warn(line, `the key ${key} is repeated; only its last value is kept`),
        onMergeOverride: (key, { line }) => warn(line, `<< replaces the key ${key}, which is written above it`),
        onIgnoredText: ({ line }) => warn(line, 'only the first YAML document is read; the rest is ignored'),
      });
    } catch (error) {
      if (!(error instanceof YamlError)) throw withPrefix(file, error);
      const { code, position, reason, hint } = error;
      throw errorAt(this.placeOfLine(position.line), code, `the rendered text is not YAML: ${reason}`, hint);
    }
  }

  text(): string {
    return this.output.text();
  }

  /** Positions are only worked out when a message needs one. */
  private locate(): { readonly value: Value; readonly source: YamlSource } {
    if (this.located) return this.located;
    const source = new YamlSource();
    this.located = { source, value: readYaml(this.text(), { file: this.file, source }) };
    return this.located;
  }

  /** Whether a top-level section sets a YAML anchor, which is reason enough for a key that is otherwise ignored. */
  definesAnchors(key: Scalar): boolean {
    const { lines } = this.locate().source;
    const first = this.lineOf([key]) ?? 0;
    const margin = lines.line(first).search(/\S/);
    for (let line = first, blanks = 0; blanks < MAX_BLANK_LINES; line++) {
      const text = lines.line(line);
      this.pay(1 + text.length / 16);
      if (line > first && text.search(/[^\s#-]/) === margin) break;
      if (ANCHOR.test(text)) return true;
      blanks = text === '' ? blanks + 1 : 0;
    }
    return false;
  }

  private pay(steps: number): void {
    try {
      this.budget.spend(steps);
    } catch (error) {
      throw withPrefix(this.file, error);
    }
  }

  /** The line of the rendered text. */
  private lineOf(path: Path): number | undefined {
    const { value, source } = this.locate();
    const parent = valueAt(value, path.slice(0, -1));
    return typeof parent === 'object' && parent !== null ? source.keyAt(parent, path.at(-1) ?? null)?.line : undefined;
  }

  placeOf(path: Path): Place {
    const line = path.length === 0 ? undefined : this.lineOf(path);
    return line === undefined ? { file: this.file } : this.placeOfLine(line);
  }

  private placeOfLine(line: number): Place {
    return this.output.sourceOf(line) ?? { file: this.file };
  }
}
