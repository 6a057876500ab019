import { codeOf } from '../../support/errors.js';
import { errorAt, type Place, withPrefix } from './faults.js';
import { type Piece, splitTemplate } from './lexer.js';
import { type Budget, explainOverflow, MAX_NESTING } from './limits.js';
import { ActionParser, type Names } from './parse-action.js';
import { type Body, type Control, isBlank, type Statement, type Templates } from './syntax.js';

export interface ParsedFile {
  /** The file's own text under the name it was given, and all that it defines. */
  readonly templates: Templates;
  readonly usedFunctions: ReadonlySet<string>;
}

interface Scope extends Names {
  readonly depth: number;
  readonly inRange: boolean;
}

/** Statements, and the `end` or `else` action that stopped them. */
interface Run {
  readonly body: Body;
  readonly stop?: ActionParser;
}

const CONTROLS = ['if', 'with', 'range'] as const;

class FileParser {
  readonly templates = new Map<string, Body>();
  private readonly pieces: readonly Piece[];
  private at = 0;

  constructor(pieces: readonly Piece[]) {
    this.pieces = pieces;
  }

  define(name: string, body: Body, place: Place): void {
    const earlier = this.templates.get(name);
    if (!earlier || isBlank(earlier)) this.templates.set(name, body);
    else if (!isBlank(body)) throw errorAt(place, 'template-syntax', `the template "${name}" is defined twice`);
  }

  run(scope: Scope): Run {
    const body: Statement[] = [];
    for (let piece = this.pieces[this.at++]; piece; piece = this.pieces[this.at++]) {
      const { tokens, place, text } = piece;
      if (!tokens) {
        body.push({ kind: 'text', text, place });
        continue;
      }
      const action = new ActionParser(tokens, place, scope);
      if (tokens[0]?.text === 'end' || tokens[0]?.text === 'else') return { body, stop: action };
      if (!action.take('define')) {
        body.push(this.statement(action, text, scope));
        continue;
      }
      if (scope.depth > 0) action.fail('define is not allowed inside another block');
      const name = action.templateName();
      action.end();
      this.definition(name, action, scope);
    }
    return { body };
  }

  private statement(action: ActionParser, source: string, scope: Scope): Statement {
    const { place } = action;
    for (const kind of CONTROLS) if (action.take(kind)) return this.control(kind, action, scope);
    for (const kind of ['break', 'continue'] as const) {
      if (!action.take(kind)) continue;
      action.end();
      return scope.inRange ? { kind, place } : action.fail(`${kind} is outside any range`);
    }
    if (action.take('template')) {
      const name = action.templateName();
      return { kind: 'template', name, pipeline: action.done ? undefined : action.pipeline(), place };
    }
    if (action.take('block')) {
      const name = action.templateName();
      const pipeline = action.pipeline();
      this.definition(name, action, scope);
      return { kind: 'template', name, pipeline, place };
    }
    return { kind: 'action', pipeline: action.pipeline(), source, place };
  }

  private inside(opener: ActionParser, scope: Scope): Run {
    if (scope.depth >= MAX_NESTING) opener.fail(`blocks are nested deeper than the limit of ${MAX_NESTING}`);
    return this.run({ ...scope, depth: scope.depth + 1 });
  }

  private closed({ body, stop }: Run, opener: ActionParser): Body {
    if (!stop) opener.fail('this block has no {{ end }}');
    if (!stop.take('end')) stop.fail('unexpected else');
    stop.end();
    return body;
  }

  private definition(name: string, opener: ActionParser, scope: Scope): void {
    const run = this.inside(opener, { ...scope, variables: ['$'], inRange: false });
    this.define(name, this.closed(run, opener), opener.place);
  }

  private control(kind: Control['kind'], action: ActionParser, scope: Scope): Statement {
    const outerVariables = scope.variables.length;
    const pipeline = action.pipeline(kind === 'range' ? 2 : 1);
    const first = this.inside(action, { ...scope, inRange: scope.inRange || kind === 'range' });
    let otherwise: Body = [];
    if (!first.stop?.take('else')) {
      this.closed(first, action);
    } else if (kind !== 'range' && first.stop.take(kind)) {
      otherwise = [this.control(kind, first.stop, scope)];
    } else {
      first.stop.end();
      otherwise = this.closed(this.inside(action, scope), action);
    }
    scope.variables.length = outerVariables;
    return { kind, pipeline, body: first.body, otherwise, place: action.place };
  }
}

/** Parses a file of Go templates. As in Go, an unknown function is an error even where it would never run. */
export function parseTemplates(
  source: string,
  file: string,
  name: string,
  functions: ReadonlySet<string>,
  budget: Budget,
): ParsedFile {
  const usedFunctions = new Set<string>();
  try {
    budget.touch(source);
    const parser = new FileParser(splitTemplate(source, file, budget));
    const { body, stop } = parser.run({ functions, usedFunctions, variables: ['$'], depth: 0, inRange: false });
    stop?.fail('there is no block for this action to end');
    parser.define(name, body, { file });
    return { templates: parser.templates, usedFunctions };
  } catch (error) {
    throw codeOf(error) === 'template-syntax' ? error : withPrefix(file, explainOverflow(error));
  }
}
