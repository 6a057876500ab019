import { readYaml, YamlError, YamlSource } from '../../pipeline/yaml/read.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { errorAt } from '../go-template/faults.js';
import { ignoredKey } from '../go-template/losses.js';
import type { RenderWarning } from '../workspace.js';

export interface Param {
  readonly name: string;
  readonly value: string;
  readonly section: string;
}

/** A file's `meta`, as written: it is read before the file is rendered. */
export interface Header {
  readonly name: string;
  readonly instances: readonly string[];
  readonly pipelines: readonly string[];
  readonly params: ReadonlyMap<string, readonly Param[]>;
  /** The first and last line of `instances` and of `params`, where they have lines to themselves. */
  readonly listings: readonly (readonly [first: number, last: number])[];
  readonly warnings: readonly RenderWarning[];
}

const META_KEYS = ['name', 'name_template', 'instances', 'pipelines', 'params'];
const PARAM_KEYS = ['name', 'value', 'section'];
const PLAIN_ACTION = /\{\{ *\.(?:Instance|Pipeline) *\}\}/g;
const HEADER_HINT = 'The part above data: is read before it is rendered, so quote a value that starts with {{.';

/** All above `data:`; or, if `meta` comes after it, that section alone. Blank lines keep the line numbers. */
function headerText(text: string, file: string): string {
  const data = /^data:(?=\s|$)/m.exec(text) ?? /^ +data:$/m.exec(text);
  if (!data) throw errorAt({ file }, 'piper-invalid', 'there is no data: section');
  const meta = /^meta:.*(?:\n(?:[ \t#].*|$))*/m.exec(text);
  if (!meta || meta.index < data.index) return text.slice(0, data.index);
  return text.slice(0, meta.index).replace(/[^\n]/g, '') + meta[0];
}

class HeaderReader {
  readonly warnings: RenderWarning[] = [];
  private readonly source = new YamlSource();
  private readonly file: string;

  constructor(file: string) {
    this.file = file;
  }

  read(text: string): Header {
    const root = this.parse(text) ?? new Map();
    if (!(root instanceof Map))
      throw errorAt({ file: this.file }, 'piper-invalid', 'the part above data: must be a map');
    const meta = this.map(root, 'meta', META_KEYS);
    this.text(meta, 'name_template');
    const name = this.text(meta, 'name');
    const instances = this.texts(meta, 'instances');
    const params = this.params(this.map(meta, 'params'), new Set(instances.length > 0 ? instances : [name]));
    const listings = this.listings(root, meta, text.split('\n').length - 1);
    return { name, instances, pipelines: this.texts(meta, 'pipelines'), params, listings, warnings: this.warnings };
  }

  private parse(text: string): Value {
    try {
      return readYaml(text, { file: this.file, asText: true, source: this.source, shareAliases: true });
    } catch (error) {
      if (!(error instanceof YamlError)) throw error;
      const hint = /(?:^|[:-])\s*\{\{/.test(text.split('\n')[error.position.line - 1] ?? '') ? HEADER_HINT : error.hint;
      throw errorAt({ file: this.file, line: error.position.line }, error.code, error.reason, hint);
    }
  }

  private place(parent: ValueMap | Value[], key: Scalar) {
    return { file: this.file, line: this.source.keyAt(parent, key)?.line };
  }

  private refuse(parent: ValueMap | Value[], key: Scalar, wanted: string): never {
    const what = Array.isArray(parent) ? 'this item' : String(key);
    throw errorAt(
      this.place(parent, key),
      'piper-invalid',
      `${what} must be ${wanted}`,
      wanted === 'text' ? HEADER_HINT : undefined,
    );
  }

  private at(parent: ValueMap | Value[], key: Scalar): Value {
    return (Array.isArray(parent) ? parent[Number(key)] : parent.get(key)) ?? null;
  }

  private text(parent: ValueMap | Value[], key: Scalar): string {
    const value = this.at(parent, key) ?? '';
    return typeof value === 'string' ? value : this.refuse(parent, key, 'text');
  }

  private list(parent: ValueMap, key: Scalar): Value[] {
    const value = this.at(parent, key) ?? [];
    return Array.isArray(value) ? value : this.refuse(parent, key, 'a list');
  }

  private texts(parent: ValueMap, key: string): string[] {
    return this.list(parent, key).map((_, at, list) => this.text(list, at));
  }

  private map(parent: ValueMap | Value[], key: Scalar, known?: readonly string[]): ValueMap {
    const map = this.at(parent, key) ?? new Map();
    if (!(map instanceof Map)) this.refuse(parent, key, 'a map');
    for (const name of map.keys()) {
      if (!known || known.includes(String(name))) continue;
      this.warnings.push({ message: ignoredKey(name, known), ...this.place(map, name) });
    }
    return map;
  }

  private params(byInstance: ValueMap, instances: ReadonlySet<string>): Map<string, Param[]> {
    const params = new Map<string, Param[]>();
    for (const key of byInstance.keys()) {
      const instance = String(key ?? '');
      if (!instances.has(instance)) {
        this.warnings.push({
          message: `these params are ignored: there is no instance "${instance}"`,
          ...this.place(byInstance, key),
        });
      }
      const entries = this.list(byInstance, key).map((_, at, list) => this.map(list, at, PARAM_KEYS));
      params.set(
        instance,
        entries.map((entry) => ({
          name: this.text(entry, 'name'),
          value: this.text(entry, 'value'),
          section: this.text(entry, 'section'),
        })),
      );
    }
    return params;
  }

  private listings(root: ValueMap, meta: ValueMap, lastLine: number): [number, number][] {
    const starts = [root, meta].flatMap((map) => Array.from(map.keys(), (key) => this.place(map, key).line ?? 0));
    return ['instances', 'params'].flatMap((key) => {
      const { line: first } = this.place(meta, key);
      if (first === undefined || !this.source.lines.line(first).trimStart().startsWith(`${key}:`)) return [];
      const next = starts.reduce(
        (soonest, start) => (start > first && start < soonest ? start : soonest),
        lastLine + 1,
      );
      return starts.filter((start) => start === first).length === 1 ? [[first, next - 1]] : [];
    });
  }
}

export const readHeader = (text: string, file: string): Header => new HeaderReader(file).read(headerText(text, file));

/**
 * The file with its lists of instances and params made into template comments, line for line. Rendering and reading
 * them again for each instance takes quadratic time. A list stays if it has an action that could affect the rest.
 */
export function withoutListings(text: string, { listings }: Header): string {
  const lines = text.split('\n');
  for (const [first, last] of listings) {
    if (lines.slice(first - 1, last).some((line) => line.replace(PLAIN_ACTION, '').includes('{{'))) continue;
    lines.fill('', first - 1, last);
    lines[first - 1] = '{{/*';
    lines[last - 1] += '*/}}';
  }
  return lines.join('\n');
}
