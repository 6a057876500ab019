import { posix } from 'node:path';
import { type PipelineEntry, repositoryName } from '../config/resolve.js';
import { groupBy } from '../support/group-by.js';

export interface Named {
  readonly name: string;
  /** The name that it would have with more or fewer folders beside it. */
  readonly otherName?: string | undefined;
}

export interface FoundPipeline extends Named {
  /** Its path in the repository, or for a rendered one a label such as `<uav:shop>`. */
  readonly file: string;
  readonly text: string;
  readonly rendered?: boolean;
  /** YAML of the vars that its project gives it. Those of the entry win. */
  readonly ownVars?: string | undefined;
}

export interface Match {
  readonly file: string;
  readonly glob: string;
}

export const pipelineNameOf = (file: string): string =>
  posix
    .basename(file)
    .replace(/\.(ya?ml|json)$/, '')
    .replace(/(?<=.)[-_.]pipeline$/, '');

const isWild = (segment: string) => /[*?[\]{}()]/.test(segment);

/** The folder that the glob's last wildcard stands for, if the file's own name is fixed. */
function folderNameOf(entry: PipelineEntry, { file, glob }: Match): string | undefined {
  const segments = posix
    .normalize(glob)
    .replace(/\.(\{[\w,]+\}|y\*ml)$/, '')
    .split('/');
  const fixed = segments.toReversed().findIndex(isWild);
  return fixed > 0 ? (file.split('/').at(-fixed - 1) ?? repositoryName(entry.repo)) : undefined;
}

/** A file keeps its own name unless another has it too. That way a pipeline that had a name keeps it. */
export function nameFiles(entry: PipelineEntry, matches: readonly Match[]): (Match & Named)[] {
  const byName = groupBy(matches, ({ file }) => pipelineNameOf(file));
  return matches.map((match) => {
    if (entry.name) return { ...match, name: entry.name };
    const [own, folder] = [pipelineNameOf(match.file), folderNameOf(entry, match)];
    const isShared = (byName.get(own)?.length ?? 0) > 1;
    return folder && isShared ? { ...match, name: folder, otherName: own } : { ...match, name: own, otherName: folder };
  });
}

/** Why the entry must stop, if a pipeline would be archived only to return under its other name. */
export function renameFault(
  { team }: PipelineEntry,
  pipelines: readonly Named[],
  liveNames: readonly string[],
): string | undefined {
  const names = pipelines.map(({ name }) => name);
  const dropped = liveNames.filter((name) => !names.includes(name));
  const renamed = pipelines.filter(
    ({ name, otherName = '' }) => dropped.includes(otherName) && !liveNames.includes(name),
  );
  const [first] = renamed;
  if (!first) return undefined;
  const choices = renamed.filter(({ otherName }) => otherName === first.otherName).map(({ name }) => name);
  const keep = pipelines.length === 1 ? `, or keep its name with \`name: ${first.otherName}\` in the entry` : '';
  return `the pipeline ${team}/${first.otherName} would be archived, and start again as ${choices.join(' or ')}, because the number of folders that match its glob has changed. Rename the pipeline with \`fly rename-pipeline\`${keep}.`;
}
