import { escapingCost } from '../go-template/cost.js';
import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { checkTextLength } from '../go-template/limits.js';
import { fn, TREE } from '../go-template/signature.js';
import { compareText, hex } from '../go-template/text.js';
import type { GoFunction } from '../go-template/values.js';
import { Dict, GoObject, type GoValue, isNil, isNilCollection } from '../go-template/values.js';

// Go escapes HTML's characters too, and replaces a byte that is not UTF-8.
const EXTRA_ESCAPES = /[<>&\u2028\u2029]/g;

const quoteJson = (text: string): string =>
  text
    .split(/[\uDC80-\uDCFF]/u)
    .map((part) => JSON.stringify(part).slice(1, -1))
    .join('\\ufffd')
    .replace(EXTRA_ESCAPES, (character) => `\\u${hex(character.charCodeAt(0), 4)}`);

/** Writes one value as Go's `encoding/json` does, and notes what Go would have refused. */
class JsonWriter {
  sawYamlMap = false;
  sawUnwritable = false;
  private readonly step: string;

  constructor(step: string) {
    this.step = step;
  }

  write(value: GoValue, margin: string): string {
    if (isNil(value) || isNilCollection(value)) return 'null';
    if (typeof value === 'string') return `"${quoteJson(value)}"`;
    if (typeof value === 'number' && !Number.isFinite(value)) this.sawUnwritable = true;
    if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
    const inner = margin + this.step;
    if (Array.isArray(value)) {
      return this.enclose(
        '[]',
        value.map((item) => this.write(item, inner)),
        margin,
      );
    }
    if (value instanceof GoObject && !value.fields) {
      this.sawUnwritable ||= value.marshalled() === undefined;
      return this.write(value.marshalled(), margin);
    }
    this.sawYamlMap ||= value instanceof Map && !(value instanceof Dict);
    const entries =
      value instanceof Map
        ? Array.from(value, ([key, item]) => [show(key), item] as const).sort(([a], [b]) => compareText(a, b))
        : [...(value.fields ?? [])];
    const colon = this.step ? ': ' : ':';
    return this.enclose(
      '{}',
      entries.map(([key, item]) => `"${quoteJson(key)}"${colon}${this.write(item, inner)}`),
      margin,
    );
  }

  private enclose(brackets: string, parts: readonly string[], margin: string): string {
    if (parts.length === 0) return brackets;
    const [before, after] = this.step ? [`\n${margin}${this.step}`, `\n${margin}`] : ['', ''];
    checkTextLength(parts.reduce((length, part) => length + part.length + before.length, 0));
    return brackets.charAt(0) + before + parts.join(`,${before}`) + after + brackets.charAt(1);
  }
}

/** `step` is the indentation of one level; without any, the JSON takes one line. */
export const jsonFunction = (name: string, step: string, warn: (message: string) => void): GoFunction =>
  fn(
    [TREE],
    (value) => {
      const writer = new JsonWriter(step);
      const text = writer.write(value, '');
      if (writer.sawUnwritable) {
        warn(`${name} returns an empty string: JSON has no infinite, NaN or complex numbers`);
        return '';
      }
      if (writer.sawYamlMap)
        warn(`${name} writes this map from YAML as JSON; the original UAV returns an empty string`);
      return text;
    },
    (value) => escapingCost([value]) / 2,
  );

/** Every number is a float, as in Go. */
export function parseJson(text: string): GoValue {
  return JSON.parse(text, (_, value: unknown) => {
    if (typeof value === 'string') return value.replace(/[\uD800-\uDFFF]/gu, '\uFFFD');
    if (typeof value === 'number' && !Number.isFinite(value)) fail('a number is too large');
    return typeof value !== 'object' || value === null || Array.isArray(value)
      ? value
      : new Dict(Object.entries(value));
  });
}
