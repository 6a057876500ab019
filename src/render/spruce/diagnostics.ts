import type { Value } from '../../pipeline/yaml/value.js';
import { codeOf, DeployError } from '../../support/errors.js';
import type { Workspace } from '../workspace.js';
import type { Document, Location } from './documents.js';
import { isCollection, type Slot, scalarText } from './tree.js';

const MAX_ERRORS = 20;
const MAX_LOCATED_WARNINGS = 250;
const MAX_NAMED_FILES = 8;

/** What is wrong with an input. Whoever catches it knows where that input stands. */
export class Mistake extends DeployError {
  constructor(message: string, hint?: string) {
    super('spruce-invalid', message, { hint });
  }
}

/** The final error of a merge, which only needs passing on. */
class Report extends DeployError {}

/** Something to report on, worked out only when there is a report. */
export type Subject = () => { readonly location?: Location | undefined; readonly path?: readonly string[] };

interface Written extends Slot {
  readonly document: Document;
  readonly path: readonly string[];
}

/** An error that stops the run at once. */
const isFatal = (error: unknown): boolean => ['render-limit', 'render-confined'].includes(codeOf(error) ?? '');

export const formatLocation = ({ file, line }: Location): string => (line === undefined ? file : `${file}:${line}`);

const prefixOf = (path: readonly string[] | undefined): string => (path?.length ? `${path.join('.')}: ` : '');

function sharedEnd(a: readonly string[], b: readonly string[]): number {
  let length = 0;
  while (length < a.length && a.at(-1 - length) === b.at(-1 - length)) length++;
  return length;
}

function closest(places: readonly Written[], path: readonly string[]): Location | undefined {
  let best: Written | undefined;
  let bestScore = -1;
  for (const written of places) {
    const shared = sharedEnd(written.path, path);
    const score = shared + (shared === written.path.length && shared === path.length ? 1 : 0);
    if (score >= bestScore) [best, bestScore] = [written, score];
  }
  return best?.document.locate(best.container, best.key);
}

/** Collects the errors of one merge, passes on its warnings, and finds the lines that they are about. */
export class Diagnostics {
  private readonly workspace: Workspace;
  private readonly documents: readonly Document[];
  private readonly errors: { line: string; cause: DeployError }[] = [];
  private warningCount = 0;
  private texts: Map<string, Written[]> | undefined;

  constructor(workspace: Workspace, documents: readonly Document[]) {
    this.workspace = workspace;
    this.documents = documents;
  }

  warn(subject: Subject, message: string): void {
    if (++this.warningCount > MAX_LOCATED_WARNINGS) return;
    const { location, path } = subject();
    this.workspace.warn({ ...location, message: prefixOf(path) + message });
  }

  /** Notes an error and goes on, so that one run shows them all. */
  fail(subject: Subject, cause: unknown): void {
    if (!(cause instanceof DeployError) || cause instanceof Report) throw cause;
    const { location, path } = subject();
    const line = `${location ? `${formatLocation(location)}: ` : ''}${prefixOf(path)}${cause.message}`;
    if (isFatal(cause)) throw new Report(cause.code, line, { hint: cause.hint });
    this.errors.push({ line, cause });
    if (this.errors.length === MAX_ERRORS) this.throwIfFailed();
  }

  throwIfFailed(): void {
    const [first, second] = this.errors;
    if (!first) return;
    const count = `${this.errors.length === MAX_ERRORS ? 'the first ' : ''}${this.errors.length} mistakes`;
    const summary = second ? [count, ...this.errors.map(({ line }) => line)].join('\n  ') : first.line;
    const files = [...new Set(this.documents.map(({ file }) => file))];
    const more = files.length > MAX_NAMED_FILES ? ` and ${files.length - MAX_NAMED_FILES} more files` : '';
    const chain = files.length > 1 ? `\n  in the merge of ${files.slice(0, MAX_NAMED_FILES).join(', ')}${more}` : '';
    throw new Report(first.cause.code, summary + chain, { hint: first.cause.hint });
  }

  /**
   * Where a text that now stands at `path` was written. Merging keeps no record of that, so this takes, among the
   * places with that text, the last one whose path ends most like this one.
   */
  locateText(text: string, path: readonly string[]): Location | undefined {
    return closest(this.textIndex().get(text) ?? [], path);
  }

  /** The same for a `grab` whose text is gone. */
  locateGrab(path: readonly string[]): Location | undefined {
    return closest(
      [...this.textIndex()].flatMap(([text, places]) => (/^\(\(\s*grab/.test(text) ? places : [])),
      path,
    );
  }

  private textIndex(): Map<string, Written[]> {
    if (this.texts) return this.texts;
    const texts = new Map<string, Written[]>();
    const visit = (document: Document, container: Value, parent: readonly string[]): void => {
      if (!isCollection(container)) return;
      for (const [key, item] of container.entries()) {
        const name = Array.isArray(container) && item instanceof Map ? item.get('name') : undefined;
        const path = [...parent, typeof name === 'string' ? name : scalarText(key)];
        if (typeof item !== 'string') visit(document, item, path);
        else if (key === 'name' || item.startsWith('((')) {
          const places = texts.get(item) ?? [];
          places.push({ document, container, key, path });
          texts.set(item, places);
        }
      }
    };
    for (const document of this.documents) visit(document, document.root, []);
    this.texts = texts;
    return texts;
  }
}
