import { dirname } from 'node:path';
import type { Config } from '../config/resolve.js';
import { type Procedure, runProcedure } from '../database/procedure.js';
import { fileChanges, HAND_EDIT_HINT, refuseHandEdits, writeChanges } from '../deploy/repository.js';
import { generateFiles } from '../generate/files.js';
import { confirm } from './ask.js';
import type { Context } from './command.js';
import { warningLines } from './plan-output.js';

/** Shows what will happen, asks, and does it. */
export async function carryThrough(procedure: Procedure, yes: boolean | undefined, context: Context): Promise<void> {
  for (const line of [...procedure.summary, ...warningLines(procedure.warnings)]) context.progress(line);
  await confirm('Go ahead?', yes, context);
  await runProcedure(procedure, context.progress);
}

/** Refuses hand edits now, as `apply` does. What it gives brings the generated files up to date. */
export function prepareFiles(configPath: string, config: Config): () => void {
  const files = generateFiles(config);
  const stale = fileChanges(dirname(configPath), files);
  refuseHandEdits(stale, HAND_EDIT_HINT);
  return () => writeChanges(dirname(configPath), files, stale);
}
