import type { Position, YamlSource } from './source.js';
import type { Scalar } from './value.js';

export interface ReadOptions {
  /** What errors call the text. */
  readonly file: string;
  /** Gives every key and scalar but null as the text it was written with, as Go does for string fields. */
  readonly asText?: boolean;
  /** Is filled with the position and spelling of every key and value. */
  readonly source?: YamlSource | undefined;
  /** An alias gives its anchor's own map or list, not a copy. Faster, for callers that change nothing. */
  readonly shareAliases?: boolean;
  /** Refuses `{u: http://x}`, as the parser in Spruce does. */
  readonly refuseFlowColons?: boolean;
  /** A key was written again in one map. The last one wins. */
  readonly onDuplicateKey?: (key: Scalar, position: Position) => void;
  /** A plain scalar of digits is a number that would be written in another way, as `1.20` and `0755` are. */
  readonly onChangedNumber?: (spelling: string, value: number | bigint, position: Position) => void;
  /** A map has a second `<<`. Both act. */
  readonly onRepeatedMerge?: (position: Position) => void;
  /** A `<<` replaced a key written above it. */
  readonly onMergeOverride?: (key: Scalar, position: Position) => void;
  /** `readYaml` left something unread after the first document. */
  readonly onIgnoredText?: (position: Position) => void;
}
