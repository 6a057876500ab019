import { MIB } from '../../support/text-file.js';
import { Cursor } from './cursor.js';
import type { ReadOptions } from './options.js';
import { Parser } from './parser.js';
import { YamlError, type YamlSource } from './source.js';
import type { Value } from './value.js';

// No YAML library for JavaScript has typed keys, an ordered `<<` and Go's loose layouts together, hence this reader.

export { copyValue } from './anchors.js';
export type { ReadOptions } from './options.js';
export { YamlError, YamlSource } from './source.js';
export { typePlainScalar } from './typing.js';

/** Also the limit to give `readTextFile` for a YAML file. */
export const MAX_YAML_BYTES = 64 * MIB;

const UNPRINTABLE = /[^\t\n -~\x85\xa0-\ufffd]/;

function open(written: string, options: ReadOptions, source = options.source): { cursor: Cursor; parser: Parser } {
  if (written.length > MAX_YAML_BYTES) {
    const reason = `larger than the limit of ${MAX_YAML_BYTES / MIB} MiB`;
    throw new YamlError('yaml-limit', options.file, { line: 1, column: 1 }, reason);
  }
  let text = written.startsWith('\uFEFF') ? written.slice(1) : written;
  if (text.includes('\r')) text = text.replace(/\r\n?/g, '\n');
  const cursor = new Cursor(text, options.file);
  if (source) source.lines = cursor.lines;
  const unprintable = text.search(UNPRINTABLE);
  if (unprintable >= 0) {
    const code = text.charCodeAt(unprintable).toString(16).toUpperCase().padStart(4, '0');
    cursor.fail(`control character U+${code}`, unprintable, `Remove it, or write \\u${code} inside double quotes.`);
  }
  return { cursor, parser: new Parser(cursor, options) };
}

/**
 * Reads the first document as Go's yaml.v2 does; an empty text is null. Throws a `YamlError` for bad syntax, and past
 * 64 MiB, 500 levels of nesting, Go's own limit on aliases (about a million values) or 256 MiB of aliased text.
 */
export function readYaml(text: string, options: ReadOptions): Value {
  return readFirst(open(text, options), options);
}

function readFirst({ cursor, parser }: ReturnType<typeof open>, options: ReadOptions): Value {
  if (!parser.hasDocument()) return null;
  const value = parser.document();
  if (options.onIgnoredText) {
    while (cursor.take(/\s+|#[^\n\0]*|---|\.\.\./y));
    if (!cursor.atEnd) options.onIgnoredText(cursor.lines.position(cursor.offset));
  }
  return value;
}

function link(source: YamlSource, placed: Value | undefined, twin: Value): void {
  if (typeof placed !== 'object' || placed === null || typeof twin !== 'object' || twin === null) return;
  source.share(placed, twin);
  const items = placed.values();
  for (const item of twin.values()) link(source, items.next().value, item);
}

/**
 * As `readYaml`, for callers that seldom ask `source` and never change the value. It reads without positions, which is
 * faster, and reads again when one is first asked for.
 */
export function readYamlLazily(text: string, options: ReadOptions & { readonly source: YamlSource }): Value {
  const { source, file, asText, shareAliases } = options;
  const value = readFirst(open(text, { ...options, source: undefined }, source), options);
  source.defer(() => link(source, readYaml(text, { source, file, asText, shareAliases }), value));
  return value;
}

/** Reads every document. Limits count for all of them together. */
export function readYamlDocuments(text: string, options: ReadOptions): Value[] {
  const { parser } = open(text, options);
  const documents: Value[] = [];
  while (parser.hasDocument()) documents.push(parser.document());
  return documents;
}
