import { quote } from '../model/place.js';
import type { Collection } from '../yaml/source.js';
import type { Scalar, Value } from '../yaml/value.js';
import type { Findings } from './findings.js';

// Signs that the text was meant to be filled in or rendered, by something that has not run.

const NAME = '[a-zA-Z_][\\w./-]{0,200}';
const CURLY_VAR = /(?<![$\\{])\{\{((?!(?:end|else)\}\})[a-zA-Z_][\w-]{0,200})\}\}/;
/** Not the shell's `$(( count ))`. */
const SPACED_VAR = new RegExp(`(?<!\\$)\\(\\((?= |\\S{1,300} +\\)\\)) *((?:\\.:)?${NAME}) *\\)\\)`);

const SPRUCE_CALL =
  /^\(\( *(?:(?:grab|concat|param|inject|join|file|load|vault|calc|keys|defer|stringify|base64|merge on) .*|(?:append|prepend|replace|inline|merge|prune) +)\)\)$/;
const ERB_TAG = /<%[=-]? .{0,300}%>/;
const CURLY_TAG = /\{\{-? *[$.]|\{\{-? +\w|\{% /;
const YTT_LINE = /^#@(?: |[a-z]+\/)|^ *(?:- +)?(?:[\w.-]+: +|- +)#@ /m;

/** Many resources and scripts have templates of their own, but none in these. */
const PLAIN_KEYS = ['name', 'type', 'get', 'put', 'task', 'resource', 'uri', 'branch', 'repository', 'tag', 'file'];

const renderFirst = (tool: string) => `Render the file with ${tool} first, and use the result.`;

const varFix = (name: string) => `Write ((${name})).`;

/** What to do about a line that is not YAML, if it holds a tag of some template language. */
export function templateFix(line: string): string | undefined {
  const name = CURLY_VAR.exec(line)?.[1];
  if (name) return `Concourse 8 does not fill in {{${name}}}. ${varFix(name)}`;
  if (!CURLY_TAG.test(line) && !ERB_TAG.test(line)) return undefined;
  return 'If this file is a template, render it first. Otherwise put this text in quotes.';
}

/** Each template language is reported once, at its first use. */
export class TemplateSigns {
  private readonly findings: Findings;
  private readonly givenVars: ReadonlySet<Scalar>;
  private readonly seen = new Set<string>();

  constructor(findings: Findings, givenVars: ReadonlySet<Scalar>) {
    this.findings = findings;
    this.givenVars = givenVars;
  }

  /** YAML takes ytt's code for comments, so only the text shows it. A script may hold such lines for its own use. */
  isYtt(text: string, root: Value): boolean {
    const found = text.includes('#@') ? YTT_LINE.exec(text) : null;
    if (!found || holdsText(root, found[0].trim())) return false;
    const line = text.slice(0, found.index).split(/\r\n?|\n/).length;
    const message = 'this is a ytt template, whose code Concourse reads as comments';
    this.findings.add(
      { line, column: found[0].indexOf('#@') + 1 },
      { rule: 'unrendered-template', message, fix: renderFirst('ytt') },
    );
    return true;
  }

  checkValue(text: string, key: Scalar, parent: Collection): void {
    if (!/\{[{%]|\(\(|<%/.test(text)) return;
    const place = { parent, key };
    const tool = this.toolOf(text, key);
    if (tool) {
      if (this.seen.has(tool)) return;
      this.seen.add(tool);
      const message = `this is code for ${tool}, which Concourse reads as text`;
      this.findings.report({ rule: 'unrendered-template', place, message, fix: renderFirst(tool) });
      return;
    }
    for (const pattern of [CURLY_VAR, SPACED_VAR]) {
      const [written, name = ''] = pattern.exec(text) ?? [];
      // Among other words, as in a script, it may be meant for another program.
      if (!written || (/\s/.test(text.replace(written, '').trim()) && !this.givenVars.has(name))) continue;
      const message = `Concourse does not read ${quote(written)} as a var, so it stays as text`;
      this.findings.report({ rule: 'unfilled-var', place, message, fix: varFix(name) });
    }
  }

  private toolOf(text: string, key: Scalar): string | undefined {
    if (SPRUCE_CALL.test(text)) return 'Spruce';
    if (!text.includes('\n') && ERB_TAG.test(text)) return 'ERB';
    return PLAIN_KEYS.includes(String(key)) && CURLY_TAG.test(text) ? 'a template engine' : undefined;
  }
}

function holdsText(value: Value, part: string): boolean {
  if (typeof value === 'string') return value.includes(part);
  return typeof value === 'object' && value !== null && [...value.values()].some((item) => holdsText(item, part));
}
