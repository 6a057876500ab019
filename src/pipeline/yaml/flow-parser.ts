import { Anchors, checkDepth, copyValue } from './anchors.js';
import type { Cursor, Token } from './cursor.js';
import { MapBuilder, MERGE } from './map-builder.js';
import type { ReadOptions } from './options.js';
import { type Properties, readAnchorName, readProperties } from './properties.js';
import { readPlain, readQuoted } from './scalars.js';
import type { Collection } from './source.js';
import { CORE_TAG, changesAsNumber, typePlainScalar, typeTaggedScalar } from './typing.js';
import type { Scalar, Value } from './value.js';

const MAX_KEY_LENGTH = 1024;

/**
 * Reads what needs no indentation: scalars, aliases, `[…]` and `{…}`. Throughout, `indent` is the column of the
 * enclosing block collection, or -1.
 */
export class FlowParser {
  protected readonly cursor: Cursor;
  protected readonly options: ReadOptions;
  protected readonly anchors: Anchors;
  protected handles: ReadonlyMap<string, string> = new Map();
  /** Of the value read last: where it starts, its text if it is a scalar, and whether as a key it would merge. */
  protected start = 0;
  protected spelling: string | undefined;
  /** Of the scalar read last, even if it was null. */
  protected text = '';
  private merges = false;
  private depth = 0;
  private written = 0;

  constructor(cursor: Cursor, options: ReadOptions) {
    this.cursor = cursor;
    this.options = options;
    this.anchors = new Anchors(cursor, options.source);
  }

  protected properties(token: Token): Properties | undefined {
    return token === '&' || token === '!' ? readProperties(this.cursor, this.anchors, this.handles) : undefined;
  }

  /** The value that `token` starts. Any other token is left, and gives an empty value. */
  protected inline(token: Token, indent: number, properties: Properties | undefined): Value {
    const { cursor } = this;
    const start = cursor.offset;
    switch (token) {
      case 'plain': {
        const text = readPlain(cursor, indent);
        if (this.options.refuseFlowColons && cursor.flowDepth > 0 && text.includes(':')) {
          cursor.fail('an unquoted value inside [ ] or { } cannot contain a colon', start, 'Put the value in quotes.');
        }
        return this.scalar(text, true, start, properties);
      }
      case 'quoted':
        return this.scalar(readQuoted(cursor), false, start, properties);
      case '*':
        return properties ? cursor.fail('an alias cannot have an anchor or a tag') : this.alias();
      case '[':
        return this.leave(this.flowList(indent), start, properties);
      case '{':
        return this.leave(this.flowMap(indent), start, properties);
      default:
        return this.scalar('', true, start, properties);
    }
  }

  protected scalar(text: string, plain: boolean, start: number, properties?: Properties): Scalar {
    const tag = properties?.tag;
    let value: Scalar | undefined = text;
    if (tag) value = typeTaggedScalar(tag, text);
    else if (plain) value = typePlainScalar(text);
    if (value === undefined) this.cursor.fail(`this value is not a valid ${tag?.replace(CORE_TAG, '!!')}`, start);
    if (!tag && (typeof value === 'number' || typeof value === 'bigint') && changesAsNumber(text, value))
      this.options.onChangedNumber?.(text, value, this.cursor.lines.position(start));
    this.written++;
    this.start = start;
    this.text = text;
    this.spelling = typeof value === 'string' ? value : value === null ? '' : text;
    this.merges = text === '<<' && (tag ? tag === '!' || tag === `${CORE_TAG}merge` : plain);
    if (this.options.asText && value !== null) value = this.spelling;
    if (properties?.anchor) Object.assign(properties.anchor, { value, spelling: this.spelling });
    return value;
  }

  protected enter(): void {
    checkDepth(this.cursor, ++this.depth, this.cursor.offset);
  }

  protected leave(collection: Collection, start: number, properties?: Properties): Collection {
    this.depth--;
    this.written++;
    this.start = start;
    this.spelling = undefined;
    if (properties?.anchor) properties.anchor.value = collection;
    return collection;
  }

  /** Takes the value read last as a key. */
  protected asKey(value: Value): Scalar | typeof MERGE {
    if (typeof value !== 'object' || value === null) return this.merges ? MERGE : value;
    return this.cursor.fail('a key cannot be a map or a list', this.start, 'Put text such as {{name}} in quotes.');
  }

  /** Does a colon follow, on the line of what began at `start`, to make a key of it? */
  protected colonFollows(start: number): boolean {
    const { cursor } = this;
    if (cursor.lineStart > start) return false;
    return cursor.peek() === ':' && cursor.lineStart <= start && cursor.offset - start <= MAX_KEY_LENGTH;
  }

  private alias(): Value {
    const start = this.cursor.offset;
    const { value = null, spelling } = this.anchors.use(readAnchorName(this.cursor), start, this.depth, ++this.written);
    this.start = start;
    this.spelling = spelling;
    this.merges = false;
    return this.options.shareAliases ? value : copyValue(value, this.options.source);
  }

  private flowValue(indent: number): Value {
    const properties = this.properties(this.cursor.peek());
    return this.inline(this.cursor.peek(), indent, properties);
  }

  /** Moves to the next item of a flow collection, or past its closing bracket. */
  private hasItem(opening: number, closing: ']' | '}'): boolean {
    const { cursor } = this;
    const first = cursor.offset === opening;
    if (first) {
      this.enter();
      cursor.flowDepth++;
    }
    const separated = first || cursor.peek() === ',';
    if (separated) cursor.offset++;
    const token = cursor.peek();
    if (token === closing) {
      cursor.offset++;
      cursor.flowDepth--;
      cursor.fresh = false;
      return false;
    }
    if (token === 'end') cursor.fail(`this ${cursor.text[opening]} is never closed`, opening);
    if (separated && !',:-]}'.includes(token)) return true;
    const { line } = cursor.lines.position(opening);
    return cursor.fail(
      `expected ${separated ? 'a value' : 'a comma'} or the ${closing} that closes line ${line}`,
      cursor.offset,
      'Close the bracket, or quote text that contains any of , ? [ ] { }.',
    );
  }

  /** Reads one item of a flow collection; if it is a pair, or `into` is given, as an entry of a map. */
  private flowItem(indent: number, into?: MapBuilder): Value {
    const { cursor } = this;
    const start = cursor.offset;
    const explicit = cursor.peek() === '?';
    if (explicit) cursor.offset++;
    const first = this.flowValue(indent);
    const paired = explicit ? cursor.peek() === ':' : this.colonFollows(start);
    if (!into && !paired && !explicit) return first;
    const key = this.asKey(first);
    const builder = into ?? new MapBuilder(cursor, this.options);
    if (!into) this.enter();
    if (paired) cursor.offset++;
    const value = paired ? this.flowValue(indent) : this.scalar('', true, start);
    builder.add(key, start, value, this.start, this.spelling);
    return into ? null : this.leave(builder.map, start);
  }

  private flowList(indent: number): Collection {
    const list: Value[] = [];
    const entries = this.options.source?.open(list);
    for (const opening = this.cursor.offset; this.hasItem(opening, ']'); ) {
      list.push(this.flowItem(indent));
      entries?.push({ key: null, keyOffset: this.start, valueOffset: this.start, spelling: this.spelling });
    }
    return list;
  }

  private flowMap(indent: number): Collection {
    const builder = new MapBuilder(this.cursor, this.options);
    for (const opening = this.cursor.offset; this.hasItem(opening, '}'); ) this.flowItem(indent, builder);
    return builder.map;
  }
}
