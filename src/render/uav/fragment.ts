import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import type { Path, RenderedDocument } from '../go-template/document.js';
import { errorAt, formatPlace, type Place, withChain } from '../go-template/faults.js';
import { type Item, ignoredKey } from '../go-template/losses.js';
import type { Workspace } from '../workspace.js';

export type Section = 'var_sources' | 'groups' | 'resources' | 'resource_types' | 'jobs';

const KEYS = ['merge', 'display', 'var_sources', 'groups', 'resources', 'resource_types', 'jobs'];
const MERGE_KEYS = ['template', 'args'];

/** One entry of a `merge` list. */
export interface Merge {
  readonly template: string;
  readonly args: Value;
  readonly from: Fragment;
  place(): Place;
}

export interface FragmentItem extends Item {
  readonly fragment: Fragment;
}

/** Adds the merges that led to an error, starting with this one. */
export function withMergeChain(error: unknown, last: Merge | undefined): Error {
  const merges: Merge[] = [];
  for (let merge = last; merge; merge = merge.from.origin) merges.push(merge);
  return withChain(error, merges, (merge) => `merged from ${formatPlace(merge.place())}`);
}

/** The part of the pipeline that one rendering of one file gives. */
export class Fragment {
  /** Undefined for the root file. */
  readonly origin: Merge | undefined;
  private readonly document: RenderedDocument;
  private readonly sections: ValueMap;

  constructor(document: RenderedDocument, origin: Merge | undefined) {
    this.document = document;
    this.origin = origin;
    const sections = document.value ?? new Map();
    this.sections =
      sections instanceof Map ? sections : this.fail([], 'the rendered text must be a map of sections, such as jobs');
  }

  placeOf(path: Path): Place {
    return this.document.placeOf(path);
  }

  fail(path: Path, message: string): never {
    throw withMergeChain(errorAt(this.placeOf(path), 'uav-invalid', message), this.origin);
  }

  items(section: Section | 'merge'): FragmentItem[] {
    const list = this.sections.get(section) ?? [];
    if (!Array.isArray(list)) this.fail([section], `${section} must be a list`);
    return list.map((value, at) => ({ value, fragment: this, place: () => this.placeOf([section, at]) }));
  }

  display(): Value {
    return this.sections.get('display') ?? null;
  }

  merges(workspace: Workspace): Merge[] {
    return this.items('merge').flatMap(({ value, place }, at) => {
      if (!(value instanceof Map)) this.fail(['merge', at], 'a merge entry must be a map, as in "- template: FILE"');
      for (const key of value.keys()) {
        if (MERGE_KEYS.includes(String(key))) continue;
        workspace.warn({ message: ignoredKey(key, MERGE_KEYS), ...this.placeOf(['merge', at, key]) });
      }
      const template = value.get('template') ?? null;
      if (typeof template === 'string') return { template, args: value.get('args') ?? null, from: this, place };
      if (template !== null) this.fail(['merge', at], 'template must be the name of a file');
      workspace.warn({ message: 'this merge entry has no template, so it is skipped', ...place() });
      return [];
    });
  }

  warnOfIgnoredKeys(workspace: Workspace): void {
    for (const key of this.sections.keys()) {
      if (KEYS.includes(String(key)) || this.document.definesAnchors(key)) continue;
      workspace.warn({ message: ignoredKey(key, KEYS), ...this.placeOf([key]) });
    }
  }
}
