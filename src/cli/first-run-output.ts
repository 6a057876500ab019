import type { BootstrapFailure, FirstRun } from '../bootstrap/first-run.js';
import { counted } from '../support/counted.js';
import { listed } from '../support/listed.js';
import { paint } from './colour.js';
import { printable } from './columns.js';

const NAMES_SHOWN = 30;

const indented = (lines: readonly string[]) => lines.map((line) => `    ${printable(line)}`);

const shown = (names: readonly string[]) => printable(listed(names, NAMES_SHOWN));

const failureLines = ({ where, step, log, fix }: BootstrapFailure, color: boolean) => [
  paint(color, 'red', printable(`The bootstrap failed in ${where}${step ? `, at the step "${step}"` : ''}:`)),
  ...indented(log),
  fix,
];

export function firstRunLines({ state, reason, teams, pipelines, failures }: FirstRun, color: boolean): string[] {
  if (state === 'unfinished')
    return [`The first bootstrap has not finished: ${reason}. \`deploy-ci status\` shows its progress.`];
  const registered = [
    paint(
      color,
      'green',
      `The bootstrap has registered ${counted(teams.length, 'team')} and ${counted(pipelines.length, 'pipeline')}.`,
    ),
    `  Teams:      ${shown(teams)}`,
    ...(pipelines.length > 0 ? [`  Pipelines:  ${shown(pipelines)}`] : []),
  ];
  if (state === 'succeeded') return registered;
  return [
    ...(pipelines.length > 0 ? registered : []),
    ...failures.flatMap((failure) => failureLines(failure, color)),
    ...(pipelines.length > 0 ? [] : ['Then run `deploy-ci apply` again to follow the next attempt.']),
  ];
}
