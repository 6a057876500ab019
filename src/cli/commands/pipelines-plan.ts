import { checkoutsOf } from '../../bootstrap/checkouts.js';
import { entryById } from '../../bootstrap/entries.js';
import { planMarkdown, planText } from '../../bootstrap/plan/format.js';
import { planPush } from '../../bootstrap/plan/plan.js';
import type { PushPlan } from '../../bootstrap/plan/types.js';
import { loadConfig } from '../../config/load.js';
import { openInstall } from '../../install/open.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { repeatableFlag, runCommandsFlag } from '../flags.js';

function exitCodeOf(plan: PushPlan, strict: boolean | undefined, checksVars: boolean): number {
  const lacksVars = checksVars && plan.missingVars?.length !== 0;
  if (plan.errors.length > 0 || (strict && (lacksVars || plan.findings.length + plan.unrendered.length > 0))) return 1;
  return plan.teams.length + plan.pipelines.length > 0 ? 2 : 0;
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        checkout: repeatableFlag("A working copy to read instead of an entry's repository, as DIR or ID=DIR"),
        entry: repeatableFlag('Include only the entry in `pipelines` with this id'),
        vars: {
          type: 'boolean',
          default: true,
          describe: 'Check that Vault has each ((var)). Turn off with --no-vars',
        },
        strict: {
          type: 'boolean',
          describe:
            'Fail on any lint finding, on vars that are missing or unchecked, and on an entry that was not rendered',
        },
        ...runCommandsFlag,
        format: { choices: ['text', 'json', 'markdown'] as const, describe: 'The output format. Default: text' },
        ...jsonFlag,
      })
      .example('$0 pipelines plan', 'Preview a push of this config. Exits 2 if anything would change')
      .example(
        '$0 pipelines plan --checkout ../shop --format markdown',
        'Preview a working copy, as a comment for a pull request',
      ),

  async run({ config: configPath, checkout = [], entry, vars, strict, format, runCommands = false }, context) {
    const { env, progress } = context;
    const config = loadConfig(configPath);
    const plan = await planPush({
      config,
      configPath,
      only: entry && [...new Set(entry)].map((id) => entryById(config, id)),
      checkouts: checkoutsOf(config, configPath, checkout),
      concourse: await connectToConcourse(context, () => config),
      store: vars ? openInstall(config, env, progress).store : undefined,
      runCommands,
      env,
      progress,
    });
    const write = {
      text: () => planText(plan, context.color),
      json: () => JSON.stringify(plan, null, 2),
      markdown: () => planMarkdown(plan),
    }[format ?? 'text'];
    return { text: write(), json: plan, exitCode: exitCodeOf(plan, strict, vars) };
  },
});
