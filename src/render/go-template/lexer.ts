import { errorAt, type Place } from './faults.js';
import type { Budget } from './limits.js';
import { trimEndOf } from './text.js';

export interface Token {
  readonly kind: 'string' | 'character' | 'number' | 'variable' | 'field' | 'word' | 'mark';
  readonly text: string;
  /** White space stands before it. */
  readonly spaced: boolean;
  readonly place: Required<Place>;
}

/** The text between actions, or one action. */
export type Piece = { readonly place: Required<Place>; readonly text: string; readonly tokens?: readonly Token[] };

const STEPS_PER_TOKEN = 10;
const NAME = '[\\p{L}\\p{Nd}_]';
const NUMBER = '(?:[-+]|(?=\\.?\\d))(?:[eEpP][-+](?<!0[xX][\\da-fA-F_]*[eE].)|[\\w.])*';
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['mark', /:=|[=|(),]/y],
  ['string', /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|`[^`]*`/y],
  ['character', /'(?:[^'\\\n]|\\.)*'/y],
  ['number', new RegExp(`${NUMBER}(?:(?=[-+])${NUMBER})?`, 'y')],
  ['variable', /\$\w*/y],
  ['field', /\.\w*/y],
  ['word', /\w+|(?=[^ -~])/y],
];
// Kept apart from the patterns above, because it is slow to compile and few templates need it.
let restOfName: RegExp | undefined;

const isSpace = (character: string): boolean => character !== '' && ' \t\r\n'.includes(character);

class Lexer {
  private readonly source: string;
  private readonly budget: Budget;
  private at = 0;
  private here: Required<Place>;
  private nextBreak: number;

  constructor(source: string, file: string, budget: Budget) {
    this.budget = budget;
    this.source = source;
    this.here = { file, line: 1 };
    this.nextBreak = source.indexOf('\n');
  }

  pieces(): Piece[] {
    const { source } = this;
    const pieces: Piece[] = [];
    while (this.at < source.length) {
      const open = source.indexOf('{{', this.at);
      const trims = open !== -1 && source[open + 2] === '-' && isSpace(source.charAt(open + 3));
      const between = source.slice(this.at, open === -1 ? undefined : open);
      const text = trims ? trimEndOf(between, isSpace) : between;
      if (text) pieces.push({ text, place: this.place() });
      if (open === -1) break;
      this.budget.spend(STEPS_PER_TOKEN);
      this.at = open;
      const place = this.place();
      this.at += trims ? 4 : 2;
      if (source.startsWith('/*', this.at)) {
        this.comment(place);
      } else {
        const tokens = this.action(place);
        pieces.push({ tokens, place, text: source.slice(open, this.at).trimEnd() });
      }
    }
    return pieces;
  }

  private place(): Required<Place> {
    while (this.nextBreak !== -1 && this.nextBreak < this.at) {
      this.here = { file: this.here.file, line: this.here.line + 1 };
      this.nextBreak = this.source.indexOf('\n', this.nextBreak + 1);
    }
    return this.here;
  }

  private fail(message: string, place = this.place(), hint?: string): never {
    throw errorAt(place, 'template-syntax', message, hint);
  }

  /** Passes the end of an action, if it stands here. */
  private close(): boolean {
    const { source } = this;
    const trims = isSpace(source.charAt(this.at)) && source.startsWith('-}}', this.at + 1);
    if (!trims && !source.startsWith('}}', this.at)) return false;
    this.at += trims ? 4 : 2;
    while (trims && isSpace(source.charAt(this.at))) this.at++;
    return true;
  }

  private comment(place: Required<Place>): void {
    const end = this.source.indexOf('*/', this.at + 2);
    if (end === -1) this.fail('the comment is never closed', place);
    this.at = end + 2;
    if (!this.close()) this.fail('a comment must end with */}} or */ -}}');
  }

  private action(place: Required<Place>): Token[] {
    const tokens: Token[] = [];
    let spaced = false;
    while (!this.close()) {
      if (this.at >= this.source.length) this.fail('this {{ is never closed', place);
      if (isSpace(this.source.charAt(this.at))) {
        spaced = true;
        this.at++;
      } else {
        tokens.push(this.token(spaced, place));
        spaced = false;
      }
    }
    return tokens;
  }

  private token(spaced: boolean, opened: Required<Place>): Token {
    const { source, at: start } = this;
    const place = this.place();
    this.budget.spend(STEPS_PER_TOKEN);
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = start;
      if (!pattern.test(source)) continue;
      this.at = pattern.lastIndex;
      if (kind === 'variable' || kind === 'field' || kind === 'word') this.finishName(opened);
      return { kind, text: source.slice(start, this.at), spaced, place };
    }
    if (`"'\``.includes(source.charAt(start))) this.fail('the quoted text is never closed');
    return this.unexpected(opened);
  }

  private finishName(opened: Required<Place>): void {
    const { source } = this;
    if (source.charCodeAt(this.at) > 127) {
      restOfName ??= new RegExp(`${NAME}*`, 'uy');
      restOfName.lastIndex = this.at;
      if (restOfName.test(source)) this.at = restOfName.lastIndex;
    }
    if (!' \t\r\n.,|:()'.includes(source.charAt(this.at)) && !source.startsWith('}}', this.at)) this.unexpected(opened);
  }

  private unexpected(opened: Required<Place>): never {
    const character = String.fromCodePoint(this.source.codePointAt(this.at) ?? 0);
    const since = opened.line === this.place().line ? '' : ` that opens on line ${opened.line}`;
    const hint = character === '-' ? 'Reach a key with a dash by index: {{ index . "my-key" }}.' : undefined;
    this.fail(`unexpected ${JSON.stringify(character)} in the action${since}`, this.place(), hint);
  }
}

export const splitTemplate = (source: string, file: string, budget: Budget): Piece[] =>
  new Lexer(source, file, budget).pieces();
