import { withCheckout } from '../../bootstrap/checkouts.js';
import { discoverPipelines, notRendered } from '../../bootstrap/discover.js';
import { entryById } from '../../bootstrap/entries.js';
import { writeFound } from '../../bootstrap/found.js';
import type { GeneratorResults } from '../../bootstrap/generated.js';
import { runLocally } from '../../bootstrap/local-generator.js';
import { blockedMessage, type Review, reviewPipelines, sharedVarFiles } from '../../bootstrap/review.js';
import { loadSettings } from '../../config/load.js';
import type { PipelineEntry } from '../../config/resolve.js';
import { withoutRepeats } from '../../pipeline/lint/findings.js';
import { formatFindings } from '../../pipeline/lint/format.js';
import { DeployError, messageOf } from '../../support/errors.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { branchFlag, repeatableFlag, runCommandsFlag, valueFlag } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        entry: valueFlag('Include only the entry in `pipelines` with this id'),
        ...branchFlag,
        checkout: valueFlag("Read this checkout of the entry's repository instead of cloning it"),
        output: valueFlag("Write the entry's pipelines and vars to this directory"),
        generated: {
          ...repeatableFlag(
            "A directory with the result of one of the entry's commands. Repeat it for each command, in order",
          ),
          conflicts: 'run-commands',
        },
        ...runCommandsFlag,
        ...jsonFlag,
      })
      .example('$0 pipelines discover', 'Clone each repository and list its pipelines')
      .example('$0 pipelines discover --entry apps-shop --checkout ../shop', 'List the pipelines in a working copy'),

  async run({ config: path, entry: id, branch, checkout, output, generated, runCommands }, { env, progress }) {
    const config = loadSettings(path);
    const entries = id === undefined ? config.pipelines : [entryById(config, id, branch)];
    if ((checkout ?? output) && entries.length !== 1)
      throw new DeployError('usage', '--checkout and --output need --entry');
    if (generated && (entries.length !== 1 || generated.length !== entries[0]?.generators.length))
      throw new DeployError('usage', "--generated needs --entry, and one directory for each of that entry's commands");
    const given: GeneratorResults | undefined = generated && (async (_, index, read) => read(generated[index] ?? ''));
    const found: (Review & { entry: PipelineEntry })[] = [];
    const errors: string[] = [];
    for (const entry of entries) {
      await withCheckout(entry, checkout, { env }, async (folder) => {
        const results = runCommands ? runLocally(entry, folder, { env, progress }) : given;
        const discovery = await discoverPipelines(entry, folder, results);
        // Phase 2 would archive the pipelines that are missing from the list.
        if (output && discovery.unrendered) throw new DeployError('not-rendered', notRendered(entry));
        for (const warning of discovery.warnings) progress(warning);
        const reviews = reviewPipelines(config, entry, discovery, folder);
        if (output) writeFound(output, entry, reviews, sharedVarFiles(entry, discovery));
        found.push(...reviews.map((review) => ({ ...review, entry })));
      }).catch((error) => errors.push(messageOf(error)));
    }
    // Findings do not fail the command: in phase 2, a failure would block the entry's other pipelines.
    const findings = withoutRepeats(found.flatMap((review) => review.findings));
    if (findings.length > 0) progress(formatFindings(findings));
    for (const { entry, pipeline, blocked } of found) if (blocked) progress(blockedMessage(entry, pipeline.name));
    for (const error of errors) progress(`error: ${error}`);
    const pipelines = found.map(({ entry: { id, team }, pipeline: { name, file }, blocked }) => ({
      entry: id,
      team,
      name,
      file,
      blocked,
    }));
    return {
      text: pipelines.map(({ entry, team, name, file }) => `${team}/${name}  ${entry}: ${file}`).join('\n'),
      json: { pipelines, errors, findings },
      exitCode: errors.length > 0 ? 1 : 0,
    };
  },
});
