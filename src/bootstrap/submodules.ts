import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { confinedWorkspace } from '../render/workspace-confined.js';

export interface Submodule {
  /** From the top of the checkout. */
  readonly path: string;
  readonly isCheckedOut: boolean;
}

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', b: '\b', '\n': '' };

/** A setting, perhaps after its section's header. Its value ends at a comment or a line break that is not escaped. */
const PATH_SETTING =
  /^[ \t]*(?:\[[^"\]\n]*(?:"(?:\\.|[^"\\\n])*")?\][ \t]*)?path[ \t]*=((?:\\[\s\S]|"(?:\\[\s\S]|[^"\\\n])*"|[^"\\#;\n])*)/gim;

/** The paths in a .gitmodules. The task image has no git to ask. */
export const submodulePaths = (text: string): string[] =>
  Array.from(text.replace(/^\uFEFF|\r(?=\n)/g, '').matchAll(PATH_SETTING), ([, value = '']) =>
    value.trim().replace(/\\([\s\S])|"/g, (_, escaped = '') => ESCAPES[escaped] ?? escaped),
  );

/** A checkout's submodules, each before those inside it. */
export function submodulesOf(checkout: string): Submodule[] {
  const workspace = confinedWorkspace({ root: checkout });
  const below = (parent: string): Submodule[] => {
    const file = posix.join(parent, '.gitmodules');
    if (workspace.stat(file) !== 'file') return [];
    // Like git, this does not mind a comment in another encoding.
    const text = Buffer.from(workspace.readBytes(file)).toString();
    const declared = submodulePaths(text).filter((path) => !path.split('/').includes('..'));
    return [...new Set(declared.map((path) => posix.join(parent, path, '.')))].flatMap((path) => {
      if (path === parent || !isPlainFolder(path)) return [];
      const isCheckedOut = existsSync(join(checkout, path, '.git'));
      // .gitmodules may still list a folder that has become an ordinary one.
      if (!isCheckedOut && readdirSync(join(checkout, path)).length > 0) return [];
      return [{ path, isCheckedOut }, ...below(path)];
    });
  };
  const isPlainFolder = (path: string) => {
    try {
      return workspace.locate(path) === path && workspace.stat(path) === 'directory';
    } catch {
      // Git creates no submodule outside the checkout either.
      return false;
    }
  };
  return below('.');
}
