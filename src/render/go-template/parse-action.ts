import { nearest } from '../../support/suggest.js';
import { errorAt, type Place } from './faults.js';
import type { Token } from './lexer.js';
import { MAX_NESTING, MAX_VARIABLES } from './limits.js';
import { parseCharacter, parseNumber, unquote } from './literals.js';
import type { Command, Operand, Pipeline } from './syntax.js';

/** The names that an action may use. */
export interface Names {
  readonly functions: ReadonlySet<string>;
  readonly usedFunctions: Set<string>;
  readonly variables: string[];
}

const CONSTANTS = new Map([
  ['true', true],
  ['false', false],
  ['nil', undefined],
]);

/** Reads the tokens between one `{{` and its `}}`. */
export class ActionParser {
  private readonly tokens: readonly Token[];
  private readonly names: Names;
  readonly place: Required<Place>;
  private at = 0;

  constructor(tokens: readonly Token[], place: Required<Place>, names: Names) {
    this.tokens = tokens;
    this.place = place;
    this.names = names;
  }

  get done(): boolean {
    return this.at >= this.tokens.length;
  }

  fail(message: string, hint?: string): never {
    throw errorAt(this.tokens[this.at - 1]?.place ?? this.place, 'template-syntax', message, hint);
  }

  /** Passes a keyword or a mark, if it is next. */
  take(text: string): boolean {
    const found = this.tokens[this.at]?.text === text;
    if (found) this.at++;
    return found;
  }

  end(): void {
    if (!this.done) this.fail(`unexpected ${this.tokens[this.at++]?.text}`);
  }

  templateName(): string {
    const token = this.tokens[this.at++];
    if (token?.kind !== 'string') this.fail('a template name must be written here, in quotes');
    return unquote(token.text) ?? this.fail('the template name has a bad escape');
  }

  /** The rest of the action. */
  pipeline(maxVariables = 1): Pipeline {
    const pipeline = this.commands(maxVariables, 0);
    this.end();
    return pipeline;
  }

  private commands(maxVariables: number, depth: number): Pipeline {
    const variables = this.declared(maxVariables);
    const assigns = variables.length > 0 && this.take('=');
    if (variables.length > 0 && !assigns && !this.take(':=')) this.fail('expected := after the variables');
    if (!assigns && this.names.variables.push(...variables) > MAX_VARIABLES)
      this.fail(`more variables are in scope than the limit of ${MAX_VARIABLES}`);
    const commands: Command[] = [];
    do {
      if (this.atCommandEnd()) break;
      const command = this.command(depth);
      if (commands.length > 0 && (command.head.kind === 'constant' || command.head.kind === 'dot')) {
        this.fail('only a function can follow |');
      }
      commands.push(command);
    } while (this.take('|'));
    if (commands.length === 0) this.fail('a value is missing');
    return { variables, assigns, commands };
  }

  private declared(maxVariables: number): string[] {
    const [first, mark, second] = this.tokens.slice(this.at, this.at + 3);
    if (first?.kind !== 'variable' || mark?.kind !== 'mark' || !':=,'.includes(mark.text)) return [];
    this.at++;
    if (!this.take(',')) return [first.text];
    if (maxVariables < 2 || second?.kind !== 'variable') this.fail('only range can set two variables');
    this.at++;
    return [first.text, second.text];
  }

  private atCommandEnd(): boolean {
    const next = this.tokens[this.at]?.text;
    return next === undefined || next === '|' || next === ')';
  }

  private command(depth: number): Command {
    const place = this.tokens[this.at]?.place ?? this.place;
    const head = this.operand(depth);
    const operands: Operand[] = [];
    while (!this.atCommandEnd()) {
      if (!this.tokens[this.at]?.spaced) this.end();
      operands.push(this.operand(depth));
    }
    return { head, operands, place };
  }

  private operand(depth: number): Operand {
    let operand = this.term(depth);
    for (let next = this.tokens[this.at]; next?.kind === 'field' && !next.spaced; next = this.tokens[this.at]) {
      if (next.text === '.' || operand.kind === 'constant' || operand.kind === 'dot') this.end();
      operand = { kind: 'field', of: operand, name: next.text.slice(1) };
      this.at++;
    }
    return operand;
  }

  private term(depth: number): Operand {
    const { kind, text } = this.tokens[this.at++] ?? this.fail('a value is missing');
    switch (kind) {
      case 'string':
        return { kind: 'constant', value: unquote(text) ?? this.fail('the quoted text has a bad escape') };
      case 'character':
        return {
          kind: 'constant',
          value: parseCharacter(text) ?? this.fail('single quotes must contain exactly one character'),
        };
      case 'number':
        return { kind: 'constant', value: parseNumber(text) ?? this.badNumber(text) };
      case 'field':
        return text === '.' ? { kind: 'dot' } : { kind: 'field', of: { kind: 'dot' }, name: text.slice(1) };
      case 'variable':
        if (this.names.variables.lastIndexOf(text) === -1) this.unknown('variable', text, this.names.variables);
        return { kind: 'variable', name: text };
      case 'word':
        if (CONSTANTS.has(text)) return { kind: 'constant', value: CONSTANTS.get(text) };
        if (!this.names.functions.has(text)) this.unknown('function', text, this.names.functions);
        this.names.usedFunctions.add(text);
        return { kind: 'function', name: text };
      case 'mark':
        return text === '(' ? this.group(depth + 1) : this.fail(`unexpected ${text}`);
    }
  }

  private group(depth: number): Operand {
    if (depth > MAX_NESTING) this.fail(`parentheses are nested deeper than the limit of ${MAX_NESTING}`);
    const pipeline = this.commands(1, depth);
    if (!this.take(')')) this.fail('a ( is never closed');
    return { kind: 'group', pipeline };
  }

  private badNumber(text: string): never {
    if (text === '-') this.fail('unexpected -', 'A trim marker needs a space beside it: {{- and -}}.');
    this.fail(`${text.slice(0, 40)} is not a number that Go can represent`);
  }

  private unknown(what: string, name: string, known: Iterable<string>): never {
    const near = nearest(name, known);
    this.fail(`the ${what} ${name} is not defined`, near && `Did you mean ${near}?`);
  }
}
