import { type ReadOptions, readYaml, readYamlDocuments, YamlSource } from '../../pipeline/yaml/read.js';
import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { writeNonText } from '../../pipeline/yaml/write-scalar.js';
import type { Workspace } from '../workspace.js';
import { isCollection, scalarText, valueIn } from './tree.js';

export interface Location {
  readonly file: string;
  readonly line?: number;
}

/** One input. Its tree is never changed, so it can serve many merges. */
export class Document {
  readonly file: string;
  readonly root: Value;
  private readonly reread: (source: YamlSource) => Value;
  private placed: { source: YamlSource; twins: Map<Collection, Collection> } | undefined;

  constructor(file: string, root: Value, reread: (source: YamlSource) => Value) {
    this.file = file;
    this.root = root;
    this.reread = reread;
  }

  /** Positions cost time and memory, so the text is read again for them, and only when a message needs one. */
  locate(container: Collection, key: Scalar): Location {
    if (!this.placed) {
      const source = new YamlSource();
      const twins = new Map<Collection, Collection>();
      const pair = (value: Value, twin: Value): void => {
        if (!isCollection(value) || !isCollection(twin) || twins.has(value)) return;
        twins.set(value, twin);
        for (const [at, item] of value.entries()) pair(item, valueIn(twin, at));
      };
      pair(this.root, this.reread(source));
      this.placed = { source, twins };
    }
    const twin = this.placed.twins.get(container);
    return { file: this.file, line: twin && this.placed.source.keyAt(twin, key)?.line };
  }
}

/** Reads a file with a warning for each loss that is silent in Spruce. */
export const warningOptions = (file: string, workspace: Workspace): ReadOptions => ({
  file,
  shareAliases: true,
  onDuplicateKey: (key, { line }) =>
    workspace.warn({ file, line, message: `the key ${scalarText(key)} is repeated; only its last value is used` }),
  onChangedNumber: (spelling, value, { line }) => {
    // The value is not shown, since it may be a password.
    const message = 'a value is read as a number, which changes its digits; put it in quotes to keep it';
    if (writeNonText(value) !== spelling) workspace.warn({ file, line, message });
  },
});

export function readDocuments(file: string, text: string, every: boolean, workspace: Workspace): Document[] {
  const options = { file, shareAliases: true };
  if (every) {
    return readYamlDocuments(text, warningOptions(file, workspace)).map(
      (root, at) => new Document(file, root, (source) => readYamlDocuments(text, { ...options, source })[at] ?? null),
    );
  }
  const root = readYaml(text, {
    ...warningOptions(file, workspace),
    onIgnoredText: ({ line }) => workspace.warn({ file, line, message: 'only the first document of a file is merged' }),
  });
  return [new Document(file, root, (source) => readYaml(text, { ...options, source }))];
}
