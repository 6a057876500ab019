import { type Generator, type PipelineEntry, repositoryName } from '../config/resolve.js';
import { PRINTED_FILE } from '../generate/generator.js';
import { confinedWorkspace } from '../render/workspace-confined.js';
import { DeployError } from '../support/errors.js';
import { filesMatching } from './globs.js';
import { type FoundPipeline, nameFiles } from './pipeline-names.js';

/** Calls `read` with the folder that contains the result of the entry's generator with that index. */
export type GeneratorResults = <T>(generator: Generator, index: number, read: (folder: string) => T) => Promise<T>;

/** The repository's code wrote this folder, `.git` included. So git is never run on it, and no link leads out of it. */
export function readGenerated(entry: PipelineEntry, generator: Generator, folder: string): FoundPipeline[] {
  const { files, directory } = generator;
  const given = generator.name ?? entry.name;
  if (!files) {
    const name = given ?? repositoryName(entry.repo);
    const text = confinedWorkspace({ root: folder }).readText(PRINTED_FILE);
    if (text.trim()) return [{ name, file: `<command:${name}>`, text, rendered: true }];
    throw new DeployError('discovery-failed', `the command for ${name} printed nothing`, {
      hint: 'If the command writes files, name them with `files` in `render`.',
    });
  }
  const workspace = confinedWorkspace({ root: folder, directory });
  const matches = filesMatching({ ...workspace, lacks: () => false }, files).map((file) => ({ file, glob: files }));
  if (matches.length === 0)
    throw new DeployError('discovery-failed', `the command wrote no file that matches ${files}`);
  return nameFiles({ ...entry, name: given }, matches).map(({ name, otherName, file }) => ({
    name,
    otherName,
    file: `<command:${file}>`,
    text: workspace.readText(file),
    rendered: true,
  }));
}
