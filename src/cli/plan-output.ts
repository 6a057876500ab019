import { styleText } from 'node:util';
import type { Effects } from '../deploy/jobs.js';
import type { Plan } from '../operation/change.js';
import { type Change, performAll } from '../operation/change.js';
import { counted } from '../support/counted.js';
import { onlyText } from '../support/objects.js';
import { confirm } from './ask.js';
import type { Context, Outcome } from './command.js';

const LOOKS = { create: ['+', 'green'], update: ['~', 'yellow'], remove: ['-', 'red'] } as const;

const changesOf = (plan: Plan) => plan.steps.map(({ change }) => change);

type ShownPlan = Plan & { readonly effects?: Effects | undefined };

export const planJson = (plan: ShownPlan) => ({
  changes: changesOf(plan),
  warnings: plan.warnings,
  effects: plan.effects,
});

const effectsLine = ({ workers_replaced: replaced, workers_removed: removed, web_restarts }: Effects) =>
  onlyText(
    `${replaced > 0 ? counted(replaced, 'worker') : 'No worker'} will be replaced.`,
    removed > 0 && `${counted(removed, 'worker')} will be removed.`,
    web_restarts ? 'Web will restart.' : 'Web will not restart.',
  ).join(' ');

export const warningLines = (warnings: readonly string[]) => warnings.map((warning) => `warning: ${warning}`);

function changeLines({ action, kind, name, details }: Change, color: boolean): string[] {
  const [mark, colour] = LOOKS[action];
  const heading = `${mark} ${kind} ${name}`;
  return [color ? styleText(colour, heading) : heading, ...details.map((detail) => `    ${detail}`)];
}

function planText(plan: ShownPlan, color: boolean): string {
  const changes = changesOf(plan);
  const counts = Object.keys(LOOKS).map(
    (action) => `${changes.filter((change) => change.action === action).length} to ${action}`,
  );
  return [
    ...changes.flatMap((change) => changeLines(change, color)),
    ...warningLines(plan.warnings),
    ...(plan.effects && changes.some(({ action }) => action !== 'create') ? [effectsLine(plan.effects)] : []),
    changes.length > 0 ? `${counts.join(', ')}.` : 'No changes.',
  ].join('\n');
}

/** For the commands that only show: exit 2 if there is anything to do. */
export const planOutcome = (plan: Plan, context: Context): Outcome => ({
  text: planText(plan, context.color),
  json: planJson(plan),
  exitCode: plan.steps.length > 0 ? 2 : 0,
});

/** Shows a plan, asks, and makes its changes. Without a terminal, only making new things needs no `--yes`. */
export async function carryOut(plan: Plan, yes: boolean | undefined, context: Context): Promise<void> {
  const changes = changesOf(plan);
  const lines = changes.length > 0 ? [planText(plan, false)] : warningLines(plan.warnings);
  for (const line of lines) context.progress(line);
  if (changes.some(({ action }) => context.interactive || action !== 'create'))
    await confirm('Go ahead?', yes, context);
  await performAll(plan.steps, context.progress);
}

export const doneLine = ({ steps: { length } }: Plan): string =>
  length === 0 ? 'No changes.' : `Made ${length} ${length === 1 ? 'change' : 'changes'}.`;
