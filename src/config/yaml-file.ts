import { type Document, isAlias, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, parseDocument, visit } from 'yaml';
import { DeployError, maskUrlCredentials, messageOf } from '../support/errors.js';

export type KeyPath = readonly PropertyKey[];

export interface Problem {
  readonly path: KeyPath;
  readonly message: string;
}

export const MAX_DEPTH = 64;
const MAX_ALIAS_USES = 10_000;

const keyName = (path: KeyPath) =>
  path.map((part, index) => (typeof part === 'number' ? `[${part}]` : `${index ? '.' : ''}${String(part)}`)).join('');

function depthWithin(value: unknown, left: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return left > 0 && Object.values(value).every((child) => depthWithin(child, left - 1));
}

/** Asked before parsing, whose recursion would take seconds to overflow. */
function bracketsWithin(text: string, limit: number): boolean {
  if ((text.match(/[[{]/g)?.length ?? 0) <= limit) return true;
  let depth = 0;
  for (const token of new Lexer().lex(text)) {
    if (token === ']' || token === '}') depth--;
    else if ((token === '[' || token === '{') && ++depth > limit) return false;
  }
  return true;
}

/** A small YAML file of ours, which knows the line of each key. */
export class YamlFile {
  readonly data: unknown;
  readonly #document: Document;
  readonly #lines = new LineCounter();

  constructor(
    text: string,
    readonly name: string,
  ) {
    if (new RegExp(`([[{-]\\s*){${MAX_DEPTH * 2}}\\S*[[{]`).test(text.replace(/#.*/g, ''))) throw this.#tooDeep();
    if (!bracketsWithin(text, MAX_DEPTH)) throw this.#tooDeep();
    this.#document = parseDocument(text, { lineCounter: this.#lines, merge: true, prettyErrors: false });
    const faults = this.#document.errors.map(({ pos, code, message }) => {
      const reason = code === 'MULTIPLE_DOCS' ? 'there must be only one YAML document' : message;
      return `${this.#place(pos[0])}: ${reason}`;
    });
    if (faults.length > 0) throw new DeployError('bad-yaml', faults.join('\n'), { hint: this.unseenCause(text) });
    visit(this.#document, {
      // 1.10 and 0755 are what was typed, not the numbers 1.1 and 755.
      Scalar(_, node) {
        if (typeof node.value === 'number' && node.source && String(node.value) !== node.source) {
          node.value = node.source;
        }
      },
    });
    try {
      this.data = this.#document.toJS({ maxAliasCount: MAX_ALIAS_USES });
    } catch (error) {
      throw new DeployError('bad-yaml', `${name}: ${messageOf(error)}`);
    }
    if (!depthWithin(this.data, MAX_DEPTH)) throw this.#tooDeep();
  }

  /** The parser's messages do not mention characters that are invisible in an editor. */
  unseenCause(text: string): string | undefined {
    const found = /^ *\t|\u00a0/m.exec(text);
    if (!found) return undefined;
    const cause = found[0].endsWith('\t') ? 'is indented with a tab' : 'has a no-break space';
    return `Line ${this.#lines.linePos(found.index).line} ${cause}, where YAML needs plain spaces.`;
  }

  #tooDeep(): DeployError {
    return new DeployError('bad-yaml', `${this.name} is nested deeper than the limit of ${MAX_DEPTH} levels`);
  }

  #place(offset: number): string {
    const { line, col } = this.#lines.linePos(offset);
    return `${this.name}:${line}:${col}`;
  }

  /** Of the key itself, or of the nearest one around it that the file has. */
  #offsetOf(path: KeyPath): number {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const part of path) {
      if (isAlias(node)) node = node.resolve(this.#document);
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === part) : undefined;
      node = isSeq(node) ? node.items[Number(part)] : pair?.value;
      const marker = pair?.key ?? node;
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
    }
    return offset;
  }

  /** One line for each problem, in the file's order. */
  describe(problems: readonly Problem[]): string[] {
    return problems
      .map((problem) => ({ ...problem, offset: this.#offsetOf(problem.path) }))
      .sort((a, b) => a.offset - b.offset)
      .map(({ path, message, offset }) => `${this.#place(offset)}: ${keyName(path) || 'the file'} ${message}`)
      .map(maskUrlCredentials);
  }
}
