import { MIB } from '../../support/text-file.js';
import type { Cursor } from './cursor.js';
import type { YamlSource } from './source.js';
import type { Value } from './value.js';

export const MAX_YAML_DEPTH = 500;
export const MAX_ALIASED_TEXT = 256 * MIB;

interface Extent {
  nodes: number;
  characters: number;
  depth: number;
}

export interface Anchor {
  /** Absent while the anchored value is still being read. */
  value?: Value;
  spelling?: string | undefined;
  extent?: Extent;
}

/** Go refuses a document in which aliases make up more than this share of all values. */
const allowedShare = (nodes: number): number => 0.99 - 0.89 * Math.min(Math.max((nodes - 4e5) / 3.6e6, 0), 1);

function measure(value: Value, extent: Extent, depth: number): Extent {
  extent.nodes++;
  if (typeof value === 'string') extent.characters += value.length;
  if (typeof value !== 'object' || value === null) return extent;
  extent.depth = Math.max(extent.depth, depth);
  if (!Array.isArray(value)) for (const key of value.keys()) measure(key, extent, depth + 1);
  for (const item of value.values()) measure(item, extent, depth + 1);
  return extent;
}

export function copyValue(value: Value, source?: YamlSource): Value {
  if (typeof value !== 'object' || value === null) return value;
  let copy: Value;
  if (Array.isArray(value)) copy = value.map((item) => copyValue(item, source));
  else {
    copy = new Map();
    for (const [key, item] of value) copy.set(key, copyValue(item, source));
  }
  source?.share(value, copy);
  return copy;
}

/** The anchors read so far, and an account of how much their aliases add. */
export class Anchors {
  private readonly cursor: Cursor;
  private readonly named = new Map<string, Anchor>();
  private readonly offsets: number[] | undefined;
  private nodes = 0;
  private characters = 0;

  constructor(cursor: Cursor, source: YamlSource | undefined) {
    this.cursor = cursor;
    this.offsets = source?.anchorOffsets;
  }

  define(name: string): Anchor {
    const anchor = {};
    this.offsets?.push(this.cursor.offset);
    this.named.set(name, anchor);
    return anchor;
  }

  forget(): void {
    this.named.clear();
  }

  /** `depth` is how deep the alias stands, and `written` how many values the text itself has held so far. */
  use(name: string, offset: number, depth: number, written: number): Anchor {
    const cursor: Cursor = this.cursor;
    const anchor = this.named.get(name);
    if (!anchor)
      cursor.fail(`unknown anchor ${name}`, offset, `Write &${name} above its first use, or quote the value.`);
    if (anchor.value === undefined) cursor.fail(`anchor ${name} contains itself`, offset);
    anchor.extent ??= measure(anchor.value, { nodes: 0, characters: 0, depth: 0 }, 1);
    this.nodes += anchor.extent.nodes;
    this.characters += anchor.extent.characters;
    const all = this.nodes + written;
    if (all > 1000 && this.nodes / all > allowedShare(all)) {
      cursor.failLimit(`too much aliasing: aliases make ${this.nodes} of the ${all} values so far`, offset);
    }
    if (this.characters > MAX_ALIASED_TEXT) {
      cursor.failLimit(`aliases add more than the limit of ${MAX_ALIASED_TEXT / MIB} MiB of text`, offset);
    }
    checkDepth(cursor, depth + anchor.extent.depth, offset);
    return anchor;
  }
}

export function checkDepth(cursor: Cursor, depth: number, offset: number): void {
  if (depth > MAX_YAML_DEPTH) cursor.failLimit(`nested deeper than the limit of ${MAX_YAML_DEPTH} levels`, offset);
}
