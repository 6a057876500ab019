import type { Token } from './cursor.js';
import { FlowParser } from './flow-parser.js';
import { MapBuilder } from './map-builder.js';
import { checkDirectives, joinProperties, type Properties, readDirectives } from './properties.js';
import { readBlockScalar } from './scalars.js';
import type { Value } from './value.js';

const QUOTE_HINT = 'Check the indentation, and quote any text that contains ": ".';

/** A key that is one word and, if it is plain ASCII text on the same line, its value and the next line's indentation. */
const COMMON_PAIR = /([a-z_][\w-]{0,99}):(?: ([a-z(][ !"$-9;-~]{0,200})(?<! )\n( *)(?=[!"$-~])|(?=[ \n]))/iy;

/** Adds documents and indented collections. It accepts what Go's parser does, which is more than the standard. */
export class Parser extends FlowParser {
  private documents = 0;

  /** Moves past `...` lines, and says whether another document follows. */
  hasDocument(): boolean {
    const { cursor } = this;
    while (cursor.peek() === 'end' && this.documents > 0 && cursor.text[cursor.offset] === '.') {
      cursor.offset += 3;
      cursor.fresh = false;
    }
    return !cursor.atEnd;
  }

  document(): Value {
    const { cursor } = this;
    const start = cursor.offset;
    this.anchors.forget();
    this.handles = readDirectives(cursor);
    const token = cursor.peek();
    if (token === 'end' && cursor.text[cursor.offset] === '-') {
      cursor.offset += 3;
      cursor.fresh = false;
    } else if (this.documents > 0 || cursor.offset > start || token === 'end') {
      cursor.fail('expected --- to start a document', cursor.offset, 'Check the indentation.');
    }
    this.documents++;
    if (',]}'.includes(cursor.peek())) this.failMisplaced(cursor.peek(), 'a value');
    const value = this.block(-1, false);
    // Go looks one token past the document, so a stray colon or a template's `%{ if }` does not end it quietly.
    const next = cursor.peek();
    if (next === 'end') checkDirectives(cursor);
    else if (!cursor.fresh && ':-?'.includes(next)) this.failMisplaced(next, 'a value');
    return value;
  }

  /** `underKey` lets a list stand level with the enclosing map. */
  private block(indent: number, underKey: boolean): Value {
    const { cursor } = this;
    const before = cursor.offset;
    let above: Properties | undefined;
    for (;;) {
      let token = cursor.peek();
      const { offset: start, column, fresh } = cursor;
      const inside = column > indent || (column === indent && (token === 'block' || (token === '-' && underKey)));
      if (!inside || token === 'end') return this.scalar('', true, before, above);
      if (token === '-' || token === '?') {
        if (!fresh)
          cursor.fail(`"${token} " cannot follow a key on its line`, start, 'Start a new line, or quote the text.');
        return token === '-' ? this.blockList(column, column === indent, above) : this.blockMap(column, start, above);
      }
      if (fresh && token === 'plain' && cursor.sees(COMMON_PAIR)) return this.blockMap(column, start, above);
      const own = this.properties(token);
      if (own && cursor.lineStart > start) {
        above = joinProperties(cursor, above, own);
        continue;
      }
      if (own) token = cursor.peek();
      else if (token === ':') this.failMisplaced(token, 'a value');
      if (token === 'block') {
        return this.scalar(readBlockScalar(cursor, indent), false, start, joinProperties(cursor, above, own));
      }
      const value = this.inline(token, indent, own);
      if (fresh && this.colonFollows(start)) return this.blockMap(column, start, above, value);
      return above ? this.adopt(value, token, joinProperties(cursor, above, own)) : value;
    }
  }

  /** Gives a value the properties on the line above it, now that it has proved not to be a key. */
  private adopt(value: Value, token: Token, properties: Properties | undefined): Value {
    if (token === '*') this.cursor.fail('an alias cannot have an anchor or a tag', this.start);
    if (this.spelling !== undefined) return this.scalar(this.text, token !== 'quoted', this.start, properties);
    if (properties?.anchor) properties.anchor.value = value;
    return value;
  }

  private blockList(column: number, levelWithKey: boolean, properties: Properties | undefined): Value {
    const { cursor } = this;
    const start = cursor.offset;
    const list: Value[] = [];
    const entries = this.options.source?.open(list);
    this.enter();
    let token: Token;
    do {
      cursor.offset++;
      list.push(this.block(column, false));
      entries?.push({ key: null, keyOffset: this.start, valueOffset: this.start, spelling: this.spelling });
      token = cursor.peek();
    } while (token === '-' && cursor.column === column && cursor.fresh);
    if (token !== 'end' && cursor.column >= column + (levelWithKey ? 1 : 0)) this.failMisplaced(token, 'a "- " item');
    return this.leave(list, start, properties);
  }

  /** `firstKey` is given when the caller has read it already; the cursor is then at its colon. */
  private blockMap(column: number, start: number, properties: Properties | undefined, firstKey?: Value): Value {
    const { cursor } = this;
    const builder = new MapBuilder(cursor, this.options);
    this.enter();
    if (firstKey !== undefined) this.pair(builder, column, start, firstKey);
    for (let token = cursor.peek(); token !== 'end' && cursor.column >= column; token = cursor.peek()) {
      const keyOffset = cursor.offset;
      if (cursor.column > column || !cursor.fresh || token === ':') this.failMisplaced(token, 'a key');
      if (token === '?') {
        this.explicitPair(builder, column);
        continue;
      }
      if (this.commonPair(builder, column)) continue;
      const own = this.properties(token);
      const key = this.inline(own ? cursor.peek() : token, column, own);
      if (!this.colonFollows(keyOffset))
        cursor.fail('expected a key, with ": " after it', keyOffset, 'Check the indentation.');
      this.pair(builder, column, keyOffset, key);
    }
    return this.leave(builder.map, start, properties);
  }

  /** Most lines have this form, and one pattern reads them much faster than code that has not been compiled yet. */
  private commonPair(builder: MapBuilder, column: number): boolean {
    const { cursor } = this;
    const keyOffset = cursor.offset;
    const match = cursor.take(COMMON_PAIR);
    if (!match) return false;
    const name = match[1] ?? '';
    const key = this.scalar(name, true, keyOffset);
    const colon = keyOffset + name.length;
    const nextColumn = match[3]?.length;
    // A line that is indented further continues the value.
    if (nextColumn === undefined || nextColumn > column) {
      cursor.offset = colon;
      this.pair(builder, column, keyOffset, key);
    } else {
      cursor.lineStart = cursor.offset - nextColumn;
      builder.add(key, keyOffset, this.scalar(match[2] ?? '', true, colon + 2), this.start, this.spelling);
    }
    return true;
  }

  private pair(builder: MapBuilder, column: number, keyOffset: number, keyValue: Value): void {
    const key = this.asKey(keyValue);
    this.cursor.offset++;
    this.cursor.fresh = false;
    const value = this.block(column, true);
    builder.add(key, keyOffset, value, this.start, this.spelling);
  }

  /** `? key`, then perhaps `: value` on a line of its own. */
  private explicitPair(builder: MapBuilder, column: number): void {
    const { cursor } = this;
    const keyOffset = cursor.offset++;
    const key = this.asKey(this.block(column, true));
    const hasValue = cursor.peek() === ':' && cursor.column === column && cursor.fresh;
    if (hasValue) cursor.offset++;
    const value = hasValue ? this.block(column, true) : this.scalar('', true, keyOffset);
    builder.add(key, keyOffset, value, this.start, this.spelling);
  }

  private failMisplaced(token: Token, expected: string): never {
    const { cursor } = this;
    if (token === ':') return cursor.fail('a colon is not allowed here', cursor.offset, QUOTE_HINT);
    if (!cursor.fresh)
      return cursor.fail('unexpected text after a value', cursor.offset, 'Put the entire value in quotes.');
    return cursor.fail(`expected ${expected} in line with those above`, cursor.offset, 'Check the indentation.');
  }
}
