import { maskLine } from '../../support/secret-text.js';
import { positionOf } from '../document.js';
import type { Problem, Report } from '../model/place.js';
import { RULES, type RuleName, type Severity } from '../rules.js';
import { YamlSource } from '../yaml/read.js';
import type { Position } from '../yaml/source.js';

export interface Finding {
  readonly rule: RuleName;
  readonly severity: Severity;
  /** Concourse itself would not save the pipeline. Otherwise it would, and a build may fail later. */
  readonly refused: boolean;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
  readonly fix?: string;
  /** The line, or part of a long one, with likely secrets starred out. */
  readonly source: string;
  /** Where `column` falls in `source`. */
  readonly sourceColumn: number;
}

export interface FindingsOptions {
  /** The file is read only when a build runs, so nothing in it can stop Concourse saving a pipeline. */
  readonly readByBuilds?: boolean;
  readonly keepRefused?: boolean | undefined;
}

const IGNORE = /(?:^|\s)#\s{0,9}deploy-ci:\s{0,9}ignore\s{1,9}([a-z-]+(?:\s{0,9},\s{0,9}[a-z-]+){0,50})/;
const EXCERPT = 160;

/** The findings of one file. */
export class Findings {
  readonly file: string;
  readonly source = new YamlSource();
  private readonly options: FindingsOptions;
  private readonly found = new Map<string, Finding>();
  private readonly lines = new Map<number, { masked: string; ignored: string[] }>();

  constructor(file: string, options: FindingsOptions = {}) {
    this.file = file;
    this.options = options;
  }

  readonly report: Report = (problem) => this.add(positionOf(this.source, problem.place), problem);

  add({ line, column }: Position, { rule, message, fix, mild }: Omit<Problem, 'place'>): void {
    const refused = RULES[rule].refused && !mild && !this.options.readByBuilds;
    const { masked, ignored } = this.line(line);
    const forced = rule.startsWith('yaml-') || (refused && this.options.keepRefused);
    if (ignored.includes(rule) && !forced) return;
    const start = masked.length > EXCERPT ? Math.max(column - EXCERPT / 2, 0) : 0;
    // An anchor used twice brings its mistake twice, and that is one finding.
    this.found.set(`${line} ${column} ${rule} ${message}`, {
      rule,
      severity: mild ? 'warning' : RULES[rule].severity,
      refused,
      file: this.file,
      line,
      column,
      message,
      ...(fix && { fix }),
      source: masked.slice(start, start + EXCERPT).replace(/\p{Cc}/gu, ' '),
      sourceColumn: column - start,
    });
  }

  list(): Finding[] {
    return [...this.found.values()].sort((a, b) => a.line - b.line || a.column - b.column);
  }

  private line(number: number): { masked: string; ignored: string[] } {
    const known = this.lines.get(number);
    if (known) return known;
    const text = this.source.lines.line(number);
    const above = this.source.lines.line(number - 1);
    const comments = [text, above.trimStart().startsWith('#') ? above : ''];
    const ignored = comments.flatMap((comment) => IGNORE.exec(comment)?.[1]?.split(/[\s,]+/) ?? []);
    const line = { masked: maskLine(text), ignored };
    this.lines.set(number, line);
    return line;
  }
}

/** Pipelines may share a task file, which may also be named itself. */
export function withoutRepeats(findings: readonly Finding[]): Finding[] {
  const unique = new Map<string, Finding>();
  for (const finding of findings) {
    const id = [finding.file, finding.line, finding.column, finding.message].join('\n');
    if (unique.get(id)?.severity !== 'error') unique.set(id, finding);
  }
  return [...unique.values()];
}
