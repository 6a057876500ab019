import type { Effects } from '../deploy/jobs.js';
import { type Change, type Plan, performAll } from '../operation/change.js';
import type { Tenure } from '../operation/exclusive.js';
import type { Location, Target } from '../operation/target.js';
import { counted } from '../support/counted.js';
import { onlyText } from '../support/objects.js';
import { confirm, confirmByName } from './ask.js';
import { paint, type Style } from './colour.js';
import { columns } from './columns.js';
import type { Context, Outcome } from './command.js';

const LOOKS = { create: ['+', 'green'], update: ['~', 'yellow'], remove: ['-', 'red'] } as const;

const STYLE_OF_MARK = new Map<string, Style>(Object.values(LOOKS));

const changesOf = (plan: Plan) => plan.steps.map(({ change }) => change);

type ShownPlan = Plan & { readonly effects?: Effects | undefined; readonly location?: Location };

/** Adds the target's location, and the warnings about the target, to a plan. */
export const planFor = <Given extends Plan>({ location, warnings }: Target, plan: Given) => ({
  ...plan,
  location,
  warnings: [...warnings, ...plan.warnings],
});

export const locationLines = ({ install, id, nomad, vault }: Location): string[] =>
  columns([
    ['Install:', `${install} (${id ?? 'no identity yet'})`],
    ['Nomad:', nomad ? `${nomad.address}, namespace ${nomad.namespace}` : 'not included'],
    [
      'Vault:',
      vault
        ? `${vault.address}, ${vault.path}${vault.configured ? ` (from the environment; the config has ${vault.configured})` : ''}`
        : 'not included',
    ],
  ]);

export const planJson = (plan: ShownPlan) => ({
  changes: changesOf(plan),
  warnings: plan.warnings,
  effects: plan.effects,
  target: plan.location,
});

const effectsLine = ({ workers_replaced: replaced, workers_removed: removed, web_restarts }: Effects) =>
  onlyText(
    `${replaced > 0 ? counted(replaced, 'worker') : 'No worker'} will be replaced.`,
    removed > 0 && `${counted(removed, 'worker')} will be removed.`,
    web_restarts ? 'Web will restart.' : 'Web will not restart.',
  ).join(' ');

export const warningLines = (warnings: readonly string[]) => warnings.map((warning) => `warning: ${warning}`);

export function changeLines({ action, kind, name, details }: Change, color: boolean): string[] {
  const [mark, colour] = LOOKS[action];
  const styleOf = (detail: string) => STYLE_OF_MARK.get(/^ *([-+~]) /.exec(detail)?.[1] ?? '');
  return [
    paint(color, colour, `${mark} ${kind} ${name}`),
    ...details.map((detail) => `    ${paint(color, styleOf(detail), detail)}`),
  ];
}

function planText(plan: ShownPlan, color: boolean): string {
  const changes = changesOf(plan);
  const counts = Object.keys(LOOKS).map(
    (action) => `${changes.filter((change) => change.action === action).length} to ${action}`,
  );
  return [
    ...(plan.location && changes.length > 0 ? locationLines(plan.location) : []),
    ...changes.flatMap((change) => changeLines(change, color)),
    ...warningLines(plan.warnings),
    ...(plan.effects && changes.some(({ action }) => action !== 'create') ? [effectsLine(plan.effects)] : []),
    changes.length > 0 ? `${counts.join(', ')}.` : 'No changes.',
  ].join('\n');
}

/** The result of a plan with no changes stays one line, so its location is printed as progress. */
function nameLocationIfEmpty({ steps, location }: ShownPlan, { progress }: Context): void {
  if (steps.length === 0 && location) for (const line of locationLines(location)) progress(line);
}

/** For the commands that only show a plan. They exit with 2 if the plan has changes. */
export function planOutcome(plan: ShownPlan, context: Context): Outcome {
  nameLocationIfEmpty(plan, context);
  return { text: planText(plan, context.color), json: planJson(plan), exitCode: plan.steps.length > 0 ? 2 : 0 };
}

interface Consent {
  readonly yes: boolean | undefined;
  /** For a plan that changes an install. */
  readonly tenure?: Tenure;
  /** The plan erases data, so the install's name must be typed. */
  readonly byName?: boolean | undefined;
}

/** Shows a plan, asks, and applies it. Without a terminal, a plan needs `--yes` unless it only creates things. */
export async function carryOut(
  given: ShownPlan,
  { yes, tenure, byName }: Consent,
  context: Context,
): Promise<ShownPlan> {
  const plan = tenure ? planFor(tenure, given) : given;
  const changes = changesOf(plan);
  nameLocationIfEmpty(plan, context);
  for (const line of changes.length > 0 ? [planText(plan, context.progressColor)] : warningLines(plan.warnings))
    context.progress(line);
  if (changes.some(({ action }) => context.interactive || action !== 'create'))
    await (byName && tenure
      ? confirmByName(tenure.location.install, yes, context)
      : confirm('Continue?', yes, context));
  await tenure?.begin();
  await performAll(plan.steps, context.progress);
  return plan;
}

export const doneLine = ({ steps: { length } }: Plan): string =>
  length === 0 ? 'No changes.' : `Made ${counted(length, 'change')}.`;
