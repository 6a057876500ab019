import { Lines, YamlError } from './source.js';

export const TAB = 0x09;
export const NEWLINE = 0x0a;
export const SPACE = 0x20;
export const HASH = 0x23;
export const COLON = 0x3a;
/** Ends the cursor's text, so that no loop has to test for its length. YAML allows no NUL of its own. */
export const END = 0;

/** What starts at the cursor. `end` is the end of the text, a document marker or a directive. */
export type Token =
  'end' | 'plain' | 'quoted' | 'block' | '-' | '?' | ':' | ',' | '[' | ']' | '{' | '}' | '*' | '&' | '!';

export const TAB_HINT = 'Indent with spaces.';

/** A place in the text, always at the start of a token or just behind one. */
export class Cursor {
  readonly text: string;
  readonly lines: Lines;
  private readonly file: string;
  offset = 0;
  lineStart = 0;
  /** How many `[` and `{` are open. */
  flowDepth = 0;
  /** Nothing but indentation, `- `, `? ` or an explicit `: ` is to the left, so a block collection may start. */
  fresh = true;

  constructor(text: string, file: string) {
    this.text = `${text}\0`;
    this.lines = new Lines(text);
    this.file = file;
  }

  get column(): number {
    return this.offset - this.lineStart;
  }

  get atEnd(): boolean {
    return this.offset >= this.text.length - 1;
  }

  fail(reason: string, offset = this.offset, hint?: string): never {
    const position = this.lines.position(offset);
    // Text pasted from a web page often has these, and they look like spaces. The line above may be the culprit.
    const pasted = [position.line, position.line - 1].find((line) => this.lines.line(line).includes('\u00a0'));
    const advice = pasted
      ? `Line ${pasted} contains a no-break space, which YAML reads as a letter. ${hint ?? ''}`.trim()
      : hint;
    throw new YamlError('yaml-syntax', this.file, position, reason, advice);
  }

  failLimit(reason: string, offset = this.offset): never {
    throw new YamlError('yaml-limit', this.file, this.lines.position(offset), reason);
  }

  /** Is `---` or `...` at this start of a line? */
  markerAt(offset: number): boolean {
    const { text } = this;
    return (text.startsWith('---', offset) || text.startsWith('...', offset)) && text.charCodeAt(offset + 3) <= SPACE;
  }

  /** Whether the pattern, which must be sticky, matches here. */
  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.offset;
    return pattern.test(this.text);
  }

  /** Moves past the pattern, which must be sticky, if it matches here. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.offset;
    const match = pattern.exec(this.text);
    if (match) this.offset = pattern.lastIndex;
    return match;
  }

  endOfLine(from: number): number {
    const end = this.text.indexOf('\n', from);
    return end < 0 ? this.text.length - 1 : end;
  }

  /** Moves past white space and comments, and says what comes next without taking it. */
  peek(): Token {
    const { text } = this;
    let at = this.offset;
    let code = text.charCodeAt(at);
    while (code <= SPACE || code === HASH) {
      if (code === SPACE) at++;
      else if (code === NEWLINE) {
        this.lineStart = ++at;
        this.fresh = true;
      } else if (code === HASH) at = this.endOfLine(at);
      else if (code !== TAB) break;
      else if (this.flowDepth > 0 || !this.fresh) at++;
      else this.fail('a tab cannot be used here', at, TAB_HINT);
      code = text.charCodeAt(at);
    }
    this.offset = at;
    return code >= 0x61 && code <= 0x7a ? 'plain' : this.classify(at);
  }

  private classify(at: number): Token {
    const character = this.text[at];
    const alone = this.text.charCodeAt(at + 1) <= SPACE;
    switch (character) {
      case ':':
      case '?':
        return alone || this.flowDepth > 0 ? character : 'plain';
      case '-':
      case '.':
        if (at === this.lineStart && this.markerAt(at)) return 'end';
        return character === '-' && alone ? '-' : 'plain';
      case '"':
      case "'":
        return 'quoted';
      case ',':
      case '[':
      case ']':
      case '{':
      case '}':
      case '*':
      case '&':
      case '!':
        return character;
      case '|':
      case '>':
        return this.flowDepth > 0 ? this.failReserved(at) : 'block';
      case '%':
        return at === this.lineStart ? 'end' : this.failReserved(at);
      case '@':
      case '`':
        return this.failReserved(at);
      default:
        return character === '\0' ? 'end' : 'plain';
    }
  }

  private failReserved(at: number): never {
    return this.fail(`a value cannot start with ${this.text[at]} here`, at, 'Put the value in quotes.');
  }
}
