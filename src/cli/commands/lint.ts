import manifest from '../../../package.json' with { type: 'json' };
import type { UnreadFile } from '../../pipeline/flow/trace.js';
import { type Finding, withoutRepeats } from '../../pipeline/lint/findings.js';
import { formatFindings, formatUnread, toSarif } from '../../pipeline/lint/format.js';
import { lintPipeline } from '../../pipeline/lint/lint.js';
import { counted } from '../../support/counted.js';
import { DeployError } from '../../support/errors.js';
import { type Context, defineCommand, jsonFlag, type Outcome } from '../command.js';
import { inputsFrom, nameOfInput, type PipelineFlags, pipelineFlags, readInput, STDIN } from '../pipeline-input.js';

/** A file that cannot be read is one more finding, so that the others are still checked. */
function readOrExplain(path: string, context: Context): string | Finding {
  try {
    return readInput(path, context);
  } catch (error) {
    if (!(error instanceof DeployError)) throw error;
    const { message, hint: fix } = error;
    const place = { file: nameOfInput(path), line: 1, column: 1, source: '', sourceColumn: 1 };
    return { rule: 'unreadable-file', severity: 'error', refused: true, ...place, message, ...(fix && { fix }) };
  }
}

interface LintFlags extends PipelineFlags {
  readonly strict?: boolean | undefined;
  readonly format?: 'text' | 'json' | 'sarif' | undefined;
  readonly json?: boolean | undefined;
}

function lintFiles(paths: readonly string[], flags: LintFlags, context: Context): Outcome {
  const named = new Set(paths);
  if (named.size === 0 && context.interactive) {
    throw new DeployError('usage', 'name a file to lint', { hint: 'You can also pipe a file into standard input.' });
  }
  const files = named.size > 0 ? [...named] : [STDIN];
  const { optionsFor, warnOfUnusedCheckouts } = inputsFrom(flags, context);
  const unread: UnreadFile[] = [];
  const onUnread = (file: UnreadFile) => unread.push(file);
  const findings = withoutRepeats(
    files.flatMap((path) => {
      const text = readOrExplain(path, context);
      return typeof text === 'string' ? lintPipeline(text, { ...optionsFor(path), kind: 'detect', onUnread }) : [text];
    }),
  );
  warnOfUnusedCheckouts();
  return outcomeOf(findings, unread, counted(files.length, 'file'), flags, context);
}

async function lintEntry(id: string, names: readonly string[], flags: LintFlags, context: Context): Promise<Outcome> {
  const { withEntryPipelines } = await import('../entry-input.js');
  return withEntryPipelines(id, names, flags, context, (instances) => {
    const unread: UnreadFile[] = [];
    const onUnread = (file: UnreadFile) => unread.push(file);
    const findings = withoutRepeats(
      instances.flatMap(({ text, options }) => lintPipeline(text, { ...options, onUnread })),
    );
    return outcomeOf(findings, unread, counted(instances.length, 'pipeline'), flags, context);
  });
}

function outcomeOf(
  findings: readonly Finding[],
  unreadUses: readonly UnreadFile[],
  checked: string,
  flags: LintFlags,
  context: Context,
): Outcome {
  const unread = [...new Map(unreadUses.map((file) => [JSON.stringify(file), file])).values()];
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  const warnings = findings.length - errors;
  const exitCode = errors > 0 || (flags.strict && warnings > 0) ? 1 : 0;
  const json = flags.format === 'sarif' ? toSarif(findings, manifest.version) : { errors, warnings, findings, unread };
  if (flags.json || (flags.format ?? 'text') !== 'text') return { text: JSON.stringify(json, null, 2), exitCode };
  const counts = findings.length > 0 ? `${counted(errors, 'error')}, ${counted(warnings, 'warning')}` : 'No findings';
  const details = findings.length > 0 ? `${formatFindings(findings, context)}\n` : '';
  return { text: `${details}${counts} in ${checked}.${formatUnread(unread)}`, exitCode };
}

export default defineCommand({
  flags: (parser) =>
    parser
      // The files are not declared as a positional, because yargs would drop a lone dash from the list.
      .usage(
        '$0 lint [files..]\n\nFind mistakes in pipelines and task files. With - or no file, lint reads standard input.',
      )
      .strict(false)
      .strictOptions()
      .options({
        ...pipelineFlags,
        strict: { alias: 's', type: 'boolean', describe: 'Fail on warnings too' },
        format: { choices: ['text', 'json', 'sarif'] as const, describe: 'The output format. Default: text' },
        ...jsonFlag,
      })
      .example('$0 lint ci/*.yml', 'Check pipelines, with the task files of this repository')
      .example('$0 lint --strict -l vars.yml ci/pipeline.yml', 'Fill in vars first, and fail on warnings')
      .example('$0 lint --entry apps-shop --checkout ../shop', 'Render and check what the bootstrap would set'),

  run(flags, context) {
    const words = flags._.slice(1).map(String);
    return flags.entry === undefined ? lintFiles(words, flags, context) : lintEntry(flags.entry, words, flags, context);
  },
});
