import { posix } from 'node:path';
import picomatch from 'picomatch';
import type { Workspace } from '../render/workspace.js';

export function filesMatching(workspace: Workspace, glob: string): string[] {
  const pattern = posix.normalize(glob);
  const { base } = picomatch.scan(pattern, { unescape: true });
  const start = base || '.';
  const isMatch = picomatch(pattern);
  return workspace.stat(start) ? workspace.walk(start).filter((path) => isMatch(path)) : [];
}

/** As a shell would: a word with a `*` becomes the files that it matches, and stays as it is if there are none. */
export const expandGlobs = (workspace: Workspace, words: readonly string[]): string[] =>
  words.flatMap((word) => {
    const matches = /^[^=-]/.test(word) && word.includes('*') ? filesMatching(workspace, word) : [];
    // A file's name must not pass for a flag, or for UAV's @FILE.
    return matches.length > 0 ? matches.map((path) => path.replace(/^(?=[-@])/, './')) : [word];
  });
