import { dirname } from 'node:path';
import type { Config } from '../config/resolve.js';
import { generateFiles } from '../generate/files.js';
import type { Install } from '../install/install.js';
import type { Tenure } from '../operation/exclusive.js';
import { type Operation, runOperation } from '../operation/runner.js';
import { fileChanges, HAND_EDIT_HINT, refuseHandEdits, writeChanges } from '../project/repository.js';
import { confirm } from './ask.js';
import type { Context } from './command.js';
import { changeLines, locationLines, warningLines } from './plan-output.js';

/** Shows what an operation will do, asks, and runs it. */
export async function carryThrough(
  install: Install,
  tenure: Tenure,
  operation: Operation,
  yes: boolean | undefined,
  context: Context,
): Promise<void> {
  const { summary, changes = [], warnings } = operation;
  const lines = [
    ...locationLines(tenure.location),
    ...summary,
    ...(changes.length > 0 ? ['This command also makes these changes, so that the servers match the config:'] : []),
    ...changes.flatMap((change) => changeLines(change, context.progressColor)),
    ...warningLines([...tenure.warnings, ...warnings]),
  ];
  for (const line of lines) context.progress(line);
  await confirm('Continue?', yes, context);
  await tenure.begin(operation.unfinished);
  await runOperation(operation, install);
}

/** Refuses files that were edited by hand. The returned function updates the generated files, and returns their paths. */
export function prepareFiles(configPath: string, config: Config): () => string[] {
  const files = generateFiles(config);
  const stale = fileChanges(dirname(configPath), files);
  refuseHandEdits(stale, HAND_EDIT_HINT);
  return () => {
    writeChanges(dirname(configPath), files, stale);
    return stale.map(({ path }) => path);
  };
}
