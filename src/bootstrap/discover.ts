import { posix } from 'node:path';
import picomatch from 'picomatch';
import type { PipelineEntry } from '../config/resolve.js';
import { IDENTIFIER, IDENTIFIER_RULE } from '../config/schema/values.js';
import { MAIN_TEAM, PHASE_1, PHASE_2 } from '../generate/names.js';
import type { Workspace } from '../render/workspace.js';
import { confinedWorkspace } from '../render/workspace-confined.js';
import { DeployError, messageOf } from '../support/errors.js';

export interface FoundPipeline {
  readonly name: string;
  /** In the repository. */
  readonly file: string;
  readonly text: string;
}

export interface Discovery {
  readonly pipelines: readonly FoundPipeline[];
  /** The texts of the entry's `var_files`. */
  readonly varFiles: readonly string[];
}

export const pipelineNameOf = (file: string): string =>
  posix
    .basename(file)
    .replace(/\.(ya?ml|json)$/, '')
    .replace(/(?<=.)[-_.]pipeline$/, '');

function filesMatching(workspace: Workspace, glob: string): string[] {
  const pattern = posix.normalize(glob);
  const { base } = picomatch.scan(pattern, { unescape: true });
  const start = base || '.';
  return workspace.stat(start) ? workspace.walk(start).filter((path) => picomatch.isMatch(path, pattern)) : [];
}

function nameFault(entry: PipelineEntry, name: string, earlier: readonly FoundPipeline[]): string | undefined {
  const twin = earlier.find((pipeline) => pipeline.name === name);
  if (twin) return `would be the pipeline "${name}", as ${twin.file} is`;
  // The name also goes into a path and through Concourse's vars, where this rule keeps it harmless.
  if (!IDENTIFIER.test(name)) return `would be the pipeline ${JSON.stringify(name)}, but a name ${IDENTIFIER_RULE}`;
  const reserved = name === 'self' || (entry.team === MAIN_TEAM && [PHASE_1, PHASE_2].includes(name));
  return reserved ? `would be the pipeline "${name}", a name that is reserved` : undefined;
}

/**
 * The pipelines that a checkout holds for an entry. Any doubt is an error, because the pipelines missing from
 * the result are archived. Nothing outside the checkout is read, through a link either.
 */
export function discoverPipelines(entry: PipelineEntry, checkout: string): Discovery {
  const workspace = confinedWorkspace({ root: checkout });
  const faults: string[] = [];
  const read = (file: string) => {
    try {
      return workspace.readText(file);
    } catch (error) {
      faults.push(messageOf(error));
      return '';
    }
  };

  const files = entry.files.flatMap((glob) => {
    const matches = filesMatching(workspace, glob);
    if (matches.length === 0)
      faults.push(`${glob} matches no file. To archive all its pipelines, take it out of deploy-ci.yml.`);
    return matches;
  });
  const pipelines: FoundPipeline[] = [];
  for (const file of new Set(files)) {
    const name = entry.name ?? pipelineNameOf(file);
    const fault = nameFault(entry, name, pipelines);
    if (fault) faults.push(`${JSON.stringify(file)} ${fault}`);
    else pipelines.push({ name, file, text: read(file) });
  }
  const varFiles = entry.var_files.map(read);
  if (faults.length > 0) throw new DeployError('discovery-failed', `in ${entry.repo}:\n  ${faults.join('\n  ')}`);
  return { pipelines, varFiles };
}
