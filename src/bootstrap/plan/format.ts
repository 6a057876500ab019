import { styleText } from 'node:util';
import type { Change } from '../../operation/change.js';
import { asCode, fenced, formatChanges, formatChangesMarkdown } from '../../pipeline/diff/format.js';
import { formatFindings } from '../../pipeline/lint/format.js';
import { type MissingVar, type PlannedPipeline, type PushPlan, titleOf } from './types.js';

const LOOKS = { create: ['+', 'green'], update: ['~', 'yellow'], archive: ['-', 'red'], remove: ['-', 'red'] } as const;

/** GitHub takes 65,536 characters in a comment. */
const MAX_MARKDOWN = 60_000;
const MAX_NOTES = 8000;

/** Much of the text comes from repositories, and must not be able to drive a terminal. */
const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, ' ');

const indented = (text: string): string[] => text.split('\n').flatMap((line) => (line ? `    ${line}` : []));

const missingVarLine = (missing: MissingVar): string =>
  `${titleOf(missing)}: Vault lacks ((${missing.var})), for ${missing.usedBy.join(', ')}: ${missing.reason}`;

function summaryOf({ teams, pipelines, errors, unrendered }: PushPlan): string {
  const counts = (kind: string, items: readonly { action: string }[], ...actions: string[]) => {
    const parts = actions.map((action) => `${items.filter((item) => item.action === action).length} to ${action}`);
    return items.length > 0 ? [`${kind}: ${parts.join(', ')}.`] : [];
  };
  const parts = [
    ...counts('Teams', teams, 'create', 'update'),
    ...counts('Pipelines', pipelines, 'create', 'update', 'archive'),
  ];
  const failing = errors.length > 0 ? ' The bootstrap would fail, and an entry that fails archives nothing.' : '';
  const unknown =
    unrendered.length > 0
      ? ` These entries were not rendered, so they are not in this plan: ${unrendered.join(', ')}.`
      : '';
  return (parts.join(' ') || 'No changes.') + unknown + failing;
}

const notesOf = ({ action, entry, switches }: PlannedPipeline): string =>
  [action, ...switches].join(', ') + (entry === undefined ? '' : `; entry ${entry}`);

/** A new pipeline's parts are only named: its file shows the rest. */
const shownChanges = ({ action, changes }: PlannedPipeline) =>
  action === 'create' ? changes.map((change) => ({ ...change, lines: [] })) : changes;

export function planText(plan: PushPlan, color: boolean): string {
  const heading = (action: keyof typeof LOOKS, text: string) => {
    const [mark, colour] = LOOKS[action];
    const line = `${mark} ${printable(text)}`;
    return color ? styleText(colour, line) : line;
  };
  const warnings = [...(plan.missingVars ?? []).map(missingVarLine), ...plan.warnings];
  return [
    ...plan.teams.flatMap(({ action, name, details }) => [
      heading(action, `team ${name}`),
      ...details.flatMap(indented),
    ]),
    ...plan.pipelines.flatMap((pipeline) => [
      heading(pipeline.action, `pipeline ${titleOf(pipeline)} (${notesOf(pipeline)})`),
      ...indented(formatChanges(shownChanges(pipeline), { color })),
    ]),
    ...(plan.findings.length > 0 ? [formatFindings(plan.findings, { color })] : []),
    ...warnings.map((warning) => `warning: ${printable(warning)}`),
    ...plan.errors.map((error) => `error: ${printable(error)}`),
    summaryOf(plan),
  ].join('\n');
}

/** In a code block, where no name from a repository can be a link, a mention or markup. */
function notesBlock(title: string, notes: readonly string[], language = 'text'): string {
  if (notes.length === 0) return '';
  const text = printable(notes.join('\n')).trimEnd();
  const shown = text.length > MAX_NOTES ? `${text.slice(0, MAX_NOTES)}\n(truncated)` : text;
  return `#### ${title}\n\n${fenced(shown, language)}\n\n`;
}

const teamLines = ({ action, name, details }: Change): string[] => [`@@ ${name}: ${action} @@`, ...details];

/** Every pipeline is named before any diff is shown, and a small diff leaves its share of the room to larger ones. */
function pipelinesMarkdown(pipelines: readonly PlannedPipeline[], room: number): string {
  const parts = pipelines.map((pipeline) => ({
    changes: pipeline.changes,
    heading: `#### ${asCode(titleOf(pipeline))} (${notesOf(pipeline)})\n\n`,
    diff: formatChangesMarkdown(pipeline.changes, { maxLength: room }),
  }));
  const omitted = (count: number) => `And ${count} more pipelines.\n`;
  let spare = room - omitted(parts.length).length;
  const named = parts.filter(({ heading }) => {
    spare -= heading.length;
    return spare >= 0;
  });
  for (const [index, part] of named.toSorted((a, b) => a.diff.length - b.diff.length).entries()) {
    const maxLength = spare / (named.length - index);
    if (part.diff.length > maxLength) part.diff = formatChangesMarkdown(part.changes, { maxLength });
    if (part.diff.length > maxLength) part.diff = '';
    spare -= part.diff.length;
  }
  const rest = named.length < parts.length ? omitted(parts.length - named.length) : '';
  return named.map(({ heading, diff }) => heading + diff).join('') + rest;
}

/** For a comment on a pull request, and always short enough for one. */
export function planMarkdown(plan: PushPlan): string {
  const top = [
    `### Concourse plan\n\n${summaryOf(plan)}\n\n`,
    notesBlock('Errors', plan.errors),
    notesBlock('Lint findings', plan.findings.length > 0 ? [formatFindings(plan.findings)] : []),
    notesBlock('Missing vars', (plan.missingVars ?? []).map(missingVarLine)),
    notesBlock('Warnings', plan.warnings),
    notesBlock('Teams', plan.teams.flatMap(teamLines), 'diff'),
  ].join('');
  return (top + pipelinesMarkdown(plan.pipelines, MAX_MARKDOWN - top.length)).trimEnd();
}
