import { MIB } from '../support/text-file.js';

/** The largest file that a renderer reads. */
export const MAX_FILE_BYTES = 64 * MIB;

export interface RenderWarning {
  readonly message: string;
  readonly file?: string;
  readonly line?: number;
}

/** One pipeline that a project yields. Only an Aviator `fly` block gives more than the text. */
export interface RenderedPipeline {
  readonly text: string;
  /** The file that the tool would have written, where it names one. */
  readonly path?: string;
  readonly name?: string;
  readonly team?: string;
  /** As for `fly --var`. They win over `varFiles`. */
  readonly vars?: ReadonlyMap<string, string>;
  /** As for `fly --load-vars-from`, in order. */
  readonly varFiles?: readonly { readonly path: string; readonly text: string }[];
  readonly exposed?: boolean;
}

export type FileKind = 'file' | 'directory';

export interface DirectoryEntry {
  readonly name: string;
  /** That of a link's target. A link that leads nowhere is a file, which then fails to read. */
  readonly kind: FileKind;
  readonly isLink: boolean;
}

/**
 * All that a renderer can reach. Relative paths start at the workspace's directory. Every failure is a
 * `DeployError`: `file-missing` for what does not exist, `render-confined` for what a confined workspace refuses.
 */
export interface Workspace {
  /** Any encoding and line ending reads as clean text. */
  readText(path: string): string;
  /** For a file that becomes a value, whose line endings matter. */
  readBytes(path: string): Uint8Array;
  /** Follows links; undefined when nothing is there. */
  stat(path: string): FileKind | undefined;
  /** The direct entries, in byte order. */
  list(directory: string): DirectoryEntry[];
  /** Every file below, as `directory/…/name`, in the order of Go's `filepath.Walk`. Linked folders are not entered. */
  walk(directory: string): string[];
  /** Creates missing parents. */
  write(path: string, text: string): void;

  /** A variable that the project asks for by name. */
  env(name: string): string | undefined;
  /** A variable that tunes the tool itself, such as `REDACT`. In a confined workspace it is unset, not an error. */
  setting(name: string): string | undefined;
  fetchText(url: string): Promise<string>;
  /** The fields of a Vault secret; undefined when there is none. */
  readSecret(path: string): Promise<Readonly<Record<string, unknown>> | undefined>;
  /** Runs a program without a shell, and fails if it does. `silent` drops its standard output. */
  run(program: string, args: readonly string[], options?: { readonly silent?: boolean }): void;

  /** A repeated warning is kept once. */
  warn(warning: RenderWarning): void;
  readonly warnings: readonly RenderWarning[];
}

/** The line that a command prints for a warning. */
export function formatWarning({ message, file, line }: RenderWarning): string {
  return `warning: ${file === undefined ? '' : `${file}${line === undefined ? '' : `:${line}`}: `}${message}`;
}
