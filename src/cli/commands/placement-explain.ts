import { MAIN_TEAM } from '../../model/names.js';
import { explainPlacement, STEP_KINDS } from '../../status/placement.js';
import { DeployError } from '../../support/errors.js';
import { paint } from '../colour.js';
import { columns, paragraphs } from '../columns.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';
import { installToSurvey } from '../open-install.js';

const VERDICTS = {
  runs: 'The step can run now. Among workers of the same rank, Concourse picks at random.',
  waits: 'The step waits: every worker that fits it is at a limit.',
  unplaceable: 'No running worker fits the step, so it ends with an error.',
};

const COLOURS = { runs: 'green', waits: 'yellow', unplaceable: 'red' } as const;

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        step: { choices: STEP_KINDS, default: 'task' as const, requiresArg: true, describe: 'The kind of step' },
        platform: valueFlag("A task's platform. Default: linux"),
        tag: { ...valueFlag('A tag of the step. Repeat the flag for more tags'), array: true },
        team: { ...valueFlag("The build's team"), default: MAIN_TEAM },
        'resource-type': valueFlag('The base type that a get, put or check needs, such as git'),
        ...jsonFlag,
      })
      .example(
        '$0 placement explain --team apps --tag gpu',
        'Explain where such a task runs. Exits 1 if it cannot run now',
      ),

  async run({ config, step: kind, platform, tag = [], team, resourceType }, context) {
    if (kind === 'task' ? resourceType : platform) {
      throw new DeployError(
        'usage',
        `--${kind === 'task' ? 'resource-type' : 'platform'} does not apply to a ${kind} step`,
      );
    }
    const step = { kind, platform: kind === 'task' ? (platform ?? 'linux') : undefined, tags: tag, team, resourceType };
    const explanation = await explainPlacement(installToSurvey(config, context), step);
    const { chain, removed, ranked, notes, outcome } = explanation;
    const figures = (row: (typeof ranked)[number]) =>
      Object.entries(row.figures).map(([name, value]) => `${name.replace('_', ' ')}: ${value}`);
    const section = (title: string, rows: (string | number)[][]) =>
      rows.length > 0 ? [title, ...columns(rows, '  ')] : [];
    return {
      text: paragraphs(
        [`Chain for a ${kind}: ${chain.join(', ')}`],
        section(
          'Removed:',
          removed.map(({ worker, by, reason }) => [worker, by, reason]),
        ),
        section(
          'Ranked:',
          ranked.map((row) => [row.rank, row.worker, ...figures(row)]),
        ),
        notes,
        [paint(context.color, COLOURS[outcome], VERDICTS[outcome])],
      ),
      json: explanation,
      exitCode: outcome === 'runs' ? 0 : 1,
    };
  },
});
