import manifest from '../../package.json' with { type: 'json' };
import { paint } from './colour.js';
import { paragraphs } from './columns.js';
import { COMMAND_GROUPS, COMMANDS } from './command-list.js';

const OPTIONS = [
  ['-h, --help', 'Show this text, or the help of a command'],
  ['--version', 'Show the version'],
] as const;

const EXAMPLES = [
  ['deploy-ci init ci', 'Start a new install in the directory ci'],
  ['deploy-ci apply --help', 'Show the flags and examples of apply'],
  ['deploy-ci completion', 'Print a completion script for bash or zsh'],
] as const;

/** The text of `deploy-ci --help`. yargs can list commands only under a single heading. */
export function overview(color: boolean): string {
  const width = Math.max(...COMMANDS.map(({ usage }) => usage.length), ...EXAMPLES.map(([words]) => words.length));
  const section = (title: string, rows: readonly (readonly [string, string])[]) => [
    paint(color, 'bold', `${title}:`),
    ...rows.map(([name, summary]) => `  ${name.padEnd(width)}  ${summary}`),
  ];
  return paragraphs(
    ['deploy-ci <command>'],
    [`${manifest.description}.`],
    ...COMMAND_GROUPS.map(({ title, commands }) =>
      section(
        title,
        commands.map(({ usage, summary }) => [usage, summary]),
      ),
    ),
    section('Options', OPTIONS),
    section('Examples', EXAMPLES),
    ['Set DEPLOY_CI_STACK_TRACES=1 to see where an error came from.'],
  );
}
