import { posix } from 'node:path';
import picomatch from 'picomatch';
import { walkFiles } from '../render/workspace-base.js';
import type { FetchedWorkspace } from './fetched.js';

/** `{a,b/c}/*` is `a/*` and `b/c/*`. */
function alternativesOf(pattern: string): string[] {
  const [, before, choices, after] = /^(.*)(?<!\\)\{([^{}]*,[^{}]*)\}(.*)$/.exec(pattern) ?? [];
  return choices?.split(',').flatMap((choice) => alternativesOf(`${before}${choice}${after}`)) ?? [pattern];
}

/** Whether a glob could match a file below a folder, whatever the folder contains. In doubt, it could. */
export const reachesInto = (glob: string, folder: string): boolean =>
  alternativesOf(glob).some((pattern) => {
    if (/^!|\([^)]*\//.test(pattern)) return true;
    const parts = pattern.split('/');
    const folders = parts.at(-1) === '**' ? parts : parts.slice(0, -1);
    return folders.some((_, index) => picomatch.isMatch(folder, folders.slice(0, index + 1).join('/') || '/'));
  });

export function filesMatching(workspace: Pick<FetchedWorkspace, 'stat' | 'list' | 'lacks'>, glob: string): string[] {
  const pattern = posix.normalize(glob);
  const { base } = picomatch.scan(pattern, { unescape: true });
  const start = base || '.';
  const isMatch = picomatch(pattern);
  // A submodule that is not fetched is an error only where it could contain a match.
  const list = (folder: string) =>
    folder !== start && workspace.lacks(folder) && !reachesInto(pattern, folder) ? [] : workspace.list(folder);
  return workspace.stat(start) ? walkFiles({ stat: workspace.stat, list }, start).filter((path) => isMatch(path)) : [];
}

/** As a shell would: a word with a `*` becomes the files that it matches, and stays as it is if there are none. */
export const expandGlobs = (workspace: FetchedWorkspace, words: readonly string[]): string[] =>
  words.flatMap((word) => {
    const matches = /^[^=-]/.test(word) && word.includes('*') ? filesMatching(workspace, word) : [];
    // A file's name must not pass for a flag, or for UAV's @FILE.
    return matches.length > 0 ? matches.map((path) => path.replace(/^(?=[-@])/, './')) : [word];
  });
