import { type PipelineEntry, type Rendering, repositoryName } from '../config/resolve.js';
import { DEFAULT_FILES } from '../config/schema/bootstrap.js';
import { IDENTIFIER, IDENTIFIER_RULE } from '../config/schema/values.js';
import { MAIN_TEAM, PHASE_1, PHASE_2 } from '../model/names.js';
import { defaultBranchOf } from '../pipeline/checkouts.js';
import type { VarFile } from '../pipeline/vars/layers.js';
import { DeployError, hintOf, messageOf } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { type FetchedWorkspace, fetchedWorkspace, lfsFaults } from './fetched.js';
import { type GeneratorResults, readGenerated } from './generated.js';
import { filesMatching } from './globs.js';
import { type FoundPipeline, type Match, type Named, nameFiles, pipelineNameOf } from './pipeline-names.js';
import { type ProjectPipeline, renderProject } from './render.js';

export interface Discovery {
  readonly pipelines: readonly FoundPipeline[];
  /** The entry's `var_files`. */
  readonly varFiles: readonly VarFile[];
  /** With `branches`, the value of ((branch)), so that one file serves the entry's own branch too. */
  readonly branch?: string | undefined;
  /** The renderers' own, each a complete line. */
  readonly warnings: readonly string[];
  /** Its generators have not run, so it has more pipelines than these. */
  readonly unrendered: boolean;
}

/** Where most repositories keep their only pipeline. */
const USUAL_FILE = 'ci/pipeline.{yml,yaml}';

export const notRendered = ({ id }: PipelineEntry): string =>
  `the entry ${id} was not rendered. To run its command in Docker or Podman, add --run-commands.`;

function nameFault(entry: PipelineEntry, name: string, earlier: readonly FoundPipeline[]): string | undefined {
  const twin = earlier.find((pipeline) => pipeline.name === name);
  if (twin) return `would be the pipeline "${name}", but ${twin.file} already has that name`;
  // The name also goes into a path and through Concourse's vars, where this rule keeps it harmless.
  if (!IDENTIFIER.test(name)) return `would be the pipeline ${JSON.stringify(name)}, but a name ${IDENTIFIER_RULE}`;
  const reserved = name === 'self' || (entry.team === MAIN_TEAM && [PHASE_1, PHASE_2].includes(name));
  return reserved ? `would be the pipeline "${name}", but that name is reserved` : undefined;
}

function renderedName(entry: PipelineEntry, { tool, name }: Rendering, pipeline: ProjectPipeline): string {
  const fromPath = tool === 'aviator' && pipeline.path ? pipelineNameOf(pipeline.path) : undefined;
  const found = name ?? entry.name ?? pipeline.name ?? fromPath;
  if (found !== undefined) return found;
  throw new DeployError('discovery-failed', `${tool} gives its pipeline no name. Add \`name\` to \`render\`.`);
}

/** What a project says of these is not trusted, and its authors should know that it has no effect. */
function overruled({ team, exposed }: PipelineEntry, pipeline: ProjectPipeline): string[] {
  return [
    ...(pipeline.team && pipeline.team !== team ? [`team_name is ignored: the entry's team is ${team}`] : []),
    ...(pipeline.exposed && !exposed ? ["expose is ignored: only the entry's `exposed` applies"] : []),
  ].map((message) => `warning: the fly block's ${message}`);
}

function findFiles(entry: PipelineEntry, workspace: FetchedWorkspace, faults: string[]): (Match & Named)[] {
  const matches = new Map<string, Match>();
  for (const glob of entry.files) {
    try {
      const files = filesMatching(workspace, glob);
      const usual =
        files.length === 0 && entry.files.join() === DEFAULT_FILES ? filesMatching(workspace, USUAL_FILE) : [];
      if (usual.length > 0)
        return usual.map((file) => ({ file, glob, name: entry.name ?? repositoryName(entry.repo) }));
      if (files.length === 0)
        faults.push(`${glob} matches no file. To archive all its pipelines, remove it from deploy-ci.yml.`);
      for (const file of files) if (!matches.has(file)) matches.set(file, { file, glob });
    } catch (error) {
      faults.push(`cannot list the files that match ${glob}: ${messageOf(error)}`);
    }
  }
  return nameFiles(entry, [...matches.values()]);
}

/**
 * The pipelines that a checkout contains for an entry. Any doubt is an error, because the pipelines missing from
 * the result are archived. Nothing outside the checkout is read, through a link either.
 */
export async function discoverPipelines(
  entry: PipelineEntry,
  checkout: string,
  results?: GeneratorResults,
): Promise<Discovery> {
  const workspace = fetchedWorkspace(checkout, entry);
  const rendererRead: string[] = [];
  const pipelines: FoundPipeline[] = [];
  const warnings: string[] = [];
  const faults: string[] = [];
  const noteFault = (error: unknown): undefined => {
    faults.push(...onlyText(messageOf(error), hintOf(error)));
  };
  const read = (file: string) => {
    try {
      return workspace.readText(file);
    } catch (error) {
      faults.push(messageOf(error));
      return '';
    }
  };
  const add = (pipeline: FoundPipeline) => {
    const fault = nameFault(entry, pipeline.name, pipelines);
    if (fault) faults.push(`${JSON.stringify(pipeline.file)} ${fault}`);
    else pipelines.push(pipeline);
  };

  for (const { file, name, otherName } of findFiles(entry, workspace, faults))
    add({ name, otherName, file, text: read(file) });
  for (const rendering of entry.render) {
    try {
      const project = await renderProject({ rendering, checkout, fetching: entry });
      rendererRead.push(...project.read);
      warnings.push(...project.warnings);
      for (const pipeline of project.pipelines) {
        const { text, ownVars } = pipeline;
        const name = renderedName(entry, rendering, pipeline);
        add({ name, file: `<${rendering.tool}:${name}>`, text, ownVars, rendered: true });
        warnings.push(...overruled(entry, pipeline));
      }
    } catch (error) {
      noteFault(error);
    }
  }
  for (const [index, generator] of entry.generators.entries()) {
    const found = await results?.(generator, index, (folder) => readGenerated(entry, generator, folder)).catch(
      noteFault,
    );
    for (const pipeline of found ?? []) add(pipeline);
  }
  const unrendered = entry.generators.length > 0 && !results;
  if (unrendered) warnings.push(`warning: ${notRendered(entry)}`);
  const varFiles = entry.var_files.map((path) => ({ path, text: read(path) }));
  faults.push(...lfsFaults(checkout, entry, new Set([...workspace.read, ...rendererRead])).map(messageOf));
  if (faults.length > 0) throw new DeployError('discovery-failed', `in ${entry.repo}:\n  ${faults.join('\n  ')}`);
  const branch = entry.branches.length > 0 ? (entry.branch ?? defaultBranchOf(checkout)) : undefined;
  return { pipelines, varFiles, branch, warnings, unrendered };
}
