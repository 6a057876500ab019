import { type Diagnosis, diagnose } from '../../doctor/doctor.js';
import { paint } from '../colour.js';
import { paragraphs, printable } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { wholeNumber } from '../flags.js';
import { installToSurvey } from '../open-install.js';
import { waitFlag } from '../workers-shared.js';

const COLOURS = { pass: 'green', warn: 'yellow', fail: 'red', skipped: 'gray' } as const;
const DETAILS_SHOWN = 10;

function linesOf({ check, status, summary, details, fix }: Diagnosis, width: number, color: boolean): string[] {
  const word = status.padEnd('skipped'.length);
  const more = details.length > DETAILS_SHOWN ? [`and ${details.length - DETAILS_SHOWN} more, which --json lists`] : [];
  const below = [...details.slice(0, DETAILS_SHOWN), ...more, ...(fix ? [`Fix: ${fix}`] : [])];
  return [
    `${paint(color, COLOURS[status], word)}  ${check.padEnd(width)}  ${printable(summary)}`,
    ...below.map((line) => `${' '.repeat(word.length + width + 6)}${printable(line)}`),
  ];
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        smoke: { type: 'boolean', default: false, describe: 'Also run a real build on each pool' },
        'ask-clients': {
          type: 'boolean',
          default: true,
          describe: 'Ask each Nomad client for its settings, with your token. Turn off with --no-ask-clients',
        },
        'max-key-age': {
          type: 'number',
          default: 365,
          requiresArg: true,
          coerce: wholeNumber('max-key-age'),
          describe: 'Warn about keys that are older than this number of days',
        },
        ...waitFlag('a --smoke build', 300),
        ...jsonFlag,
      })
      .example('$0 doctor', 'Run the checks. Exits 1 if a check fails')
      .example('$0 doctor --smoke', 'Also test each pool with a build'),

  async run({ config, smoke, askClients, maxKeyAge, timeout }, context) {
    const checks = await diagnose(installToSurvey(config, context, timeout), {
      smoke,
      askClients,
      maxKeyDays: maxKeyAge,
    });
    const count = (status: string) => checks.filter((check) => check.status === status).length;
    const width = Math.max(...checks.map(({ check }) => check.length));
    const counts = Object.fromEntries(Object.keys(COLOURS).map((status) => [status, count(status)]));
    return {
      text: paragraphs(
        checks.flatMap((check) => linesOf(check, width, context.color)),
        [`${counts.pass} passed, ${counts.warn} warned, ${counts.fail} failed, ${counts.skipped} skipped.`],
      ),
      json: { checks, counts },
      exitCode: counts.fail ? 1 : 0,
    };
  },
});
