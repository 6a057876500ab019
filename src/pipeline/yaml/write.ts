import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import type { Scalar, Value, ValueMap } from './value.js';
import { KeySorter } from './write-order.js';
import { isDate, writeNonText, writeText } from './write-scalar.js';

export interface WriteOptions {
  /** Break long text at a space past column 80. Default false. */
  readonly fold?: boolean;
  /** Leave dates unquoted, as the older YAML library in Spruce does. Default false. */
  readonly plainDates?: boolean;
  /** Which maps keep their own key order, and are not sorted as Go sorts them. Default `none`. */
  readonly keepOrder?: 'none' | 'root' | 'all';
}

export const MAX_WRITTEN_LENGTH = 64 * MIB;
export const MAX_WRITTEN_DEPTH = 1000;

const LONGEST_SIMPLE_KEY = 128;
const SHORT_TEXT = /^[!-~]{0,40}$/;
const CHUNK_LENGTH = 16384;

class Writer {
  private readonly options: WriteOptions;
  private readonly chunks: string[] = [];
  private readonly simpleKeys = new Map<Scalar, string>();
  private readonly shortTexts = new Map<string, string>();
  private readonly sorter = new KeySorter();
  private lines: string[] = [];
  private pending = 0;
  private length = 0;

  constructor(options: WriteOptions) {
    this.options = options;
  }

  document(value: Value): string {
    this.node(value, '', '', 0);
    return this.chunks.join('') + this.lines.join('');
  }

  private text(text: string, margin: string, column?: number): string {
    return this.options.plainDates && isDate(text) ? text : writeText(text, margin, column);
  }

  /** Pipelines repeat their texts, and one without a space or a line break is written alike in every place. */
  private textLine(text: string, margin: string, column: number): string {
    let line = this.shortTexts.get(text);
    if (line !== undefined) return line;
    line = `${this.text(text, margin, this.options.fold ? column : undefined)}\n`;
    if (SHORT_TEXT.test(text)) this.shortTexts.set(text, line);
    return line;
  }

  /** Joins lines early, so that a large document does not hold millions of small strings. */
  private add(line: string): void {
    this.lines.push(line);
    this.pending += line.length;
    if (this.pending < CHUNK_LENGTH) return;
    this.length += this.pending;
    if (this.length > MAX_WRITTEN_LENGTH) {
      throw new DeployError('output-too-large', `the YAML is larger than the limit of ${MAX_WRITTEN_LENGTH / MIB} MiB`);
    }
    this.chunks.push(this.lines.join(''));
    this.lines = [];
    this.pending = 0;
  }

  /** `lead` is the line so far, such as `- - `; any further line starts with `margin`. */
  private node(value: Value, lead: string, margin: string, depth: number): void {
    if (depth > MAX_WRITTEN_DEPTH) {
      throw new DeployError('output-too-deep', `the YAML is nested deeper than the limit of ${MAX_WRITTEN_DEPTH}`);
    }
    if (typeof value === 'string') {
      this.add(lead + this.textLine(value, margin || '  ', lead.length));
    } else if (Array.isArray(value)) {
      this.list(value, lead, margin, depth);
    } else if (value instanceof Map) {
      this.map(value, lead, margin, depth);
    } else {
      this.add(`${lead}${writeNonText(value)}\n`);
    }
  }

  private list(items: readonly Value[], lead: string, margin: string, depth: number): void {
    if (items.length === 0) this.add(`${lead}[]\n`);
    const inner = `${margin}  `;
    for (let at = 0; at < items.length; at++)
      this.node(items[at] ?? null, `${at === 0 ? lead : margin}- `, inner, depth + 1);
  }

  private map(map: ValueMap, lead: string, margin: string, depth: number): void {
    if (map.size === 0) this.add(`${lead}{}\n`);
    const { keepOrder } = this.options;
    const keys =
      keepOrder === 'all' || (keepOrder === 'root' && depth === 0) ? [...map.keys()] : this.sorter.keysOf(map);
    const inner = `${margin}  `;
    let start = lead;
    for (let at = 0; at < keys.length; at++) {
      const key = keys[at] ?? null;
      const value = map.get(key) ?? null;
      const name = this.simpleKey(key);
      if (name === undefined) {
        this.node(key, `${start}? `, inner, depth + 1);
        this.node(value, `${margin}: `, inner, depth + 1);
      } else if (Array.isArray(value) ? value.length > 0 : value instanceof Map && value.size > 0) {
        const below = Array.isArray(value) ? margin : inner;
        this.add(`${start}${name}:\n`);
        this.node(value, below, below, depth + 1);
      } else {
        this.node(value, `${start}${name}: `, inner, depth + 1);
      }
      start = margin;
    }
  }

  /** Nothing for a key that needs the `? key` form. */
  private simpleKey(key: Scalar): string | undefined {
    if (typeof key !== 'string') return writeNonText(key);
    let name = this.simpleKeys.get(key);
    if (name === undefined) {
      if (/[\n\r\x85\u2028\u2029]/.test(key) || Buffer.byteLength(key) > LONGEST_SIMPLE_KEY) return undefined;
      // Bare, this key would be read back as a merge.
      name = key === '<<' ? '"<<"' : this.text(key, '');
      if (name.includes('\n')) return undefined;
      this.simpleKeys.set(key, name);
    }
    return name;
  }
}

/** One YAML document, laid out as Go's yaml.v2 does it. */
export const writeYaml = (value: Value, options: WriteOptions = {}): string => new Writer(options).document(value);
