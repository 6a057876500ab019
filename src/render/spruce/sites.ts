import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { type Argument, type CallText, splitCall } from './call.js';
import { nameOf } from './path.js';
import { collectionsIn, isCollection, scalarText, valueIn } from './tree.js';

/** A slot that knows the way back to the top. */
export interface Place {
  readonly parent: Place | undefined;
  container: Collection;
  readonly key: Scalar;
}

/** One call in the tree. */
export interface Site extends Place, CallText {
  readonly text: string;
  args: readonly Argument[];
  /** The calls that must run first. */
  needs: readonly Site[];
  state: 'waiting' | 'running' | 'done' | 'failed';
}

const NONE = Object.freeze([]);

function placesTo(place: Place): Place[] {
  const places: Place[] = [];
  for (let at: Place | undefined = place; at; at = at.parent) places.push(at);
  return places.reverse();
}

/** The path with indexes for the items of lists. */
export const indexPath = (place: Place): string[] => placesTo(place).map(({ key }) => scalarText(key));

const pathText = ({ parent, key }: Place): string =>
  parent ? `${pathText(parent)}.${scalarText(key)}` : scalarText(key);

/** The path as people write it, with the names of items that have one. */
export const namedPath = (place: Place): string[] =>
  placesTo(place).map(({ container, key }) => {
    const name = Array.isArray(container) ? nameOf(valueIn(container, key)) : undefined;
    return name === undefined || splitCall(name)?.rest ? scalarText(key) : name;
  });

/** The texts that look like calls, or with `only`, those of them that contain this word. */
export function findSites(root: Collection, only?: string): Site[] {
  const sites: Site[] = [];
  const calls = new Map<string, CallText | undefined>();
  let parent: Place | undefined;
  const visit = (item: Value, key: Scalar, container: Collection): void => {
    if (typeof item === 'string') {
      if (item[0] !== '(' || (only && !item.includes(only))) return;
      if (!calls.has(item)) calls.set(item, splitCall(item));
      const call = calls.get(item);
      if (!call) return;
      const { name, rest } = call;
      sites.push({ parent, container, key, name, rest, text: item, args: NONE, needs: NONE, state: 'waiting' });
    } else if (isCollection(item)) {
      const outer = parent;
      parent = { parent, container, key };
      item.forEach(visit);
      parent = outer;
    }
  };
  root.forEach(visit);
  return sites;
}

/** The calls that have not given a value yet, by where they stand. */
export class OpenSites {
  private readonly byContainer = new Map<Collection, Map<Scalar, Site>>();

  constructor(sites: readonly Site[]) {
    for (const site of sites) {
      this.byContainer.set(site.container, (this.byContainer.get(site.container) ?? new Map()).set(site.key, site));
    }
  }

  at(container: Collection, key: Scalar): Site | undefined {
    return this.byContainer.get(container)?.get(key);
  }

  in(container: Collection): Site[] {
    return [...(this.byContainer.get(container)?.values() ?? [])];
  }

  under(value: Value): Site[] {
    return [...collectionsIn(value)].flatMap((container) => this.in(container));
  }

  close(site: Site): void {
    const sites = this.byContainer.get(site.container);
    sites?.delete(site.key);
    if (sites?.size === 0) this.byContainer.delete(site.container);
  }

  move(from: Collection, to: Collection): void {
    const sites = this.byContainer.get(from);
    if (!sites) return;
    this.byContainer.delete(from);
    this.byContainer.set(to, sites);
    for (const site of sites.values()) site.container = to;
  }
}

/** These sites and all that they need. */
export function withNeeds(sites: readonly Site[]): Site[] {
  const all = new Set(sites);
  for (const site of all) for (const need of site.needs) all.add(need);
  return [...all];
}

/**
 * Spruce's order: first all calls that need nothing, then those that needed only these, and so on, each wave sorted by
 * path. It shows where `a || b` reads a path that another call brings about. Calls in a cycle are left out.
 */
export function inWaves(sites: readonly Site[]): Site[] {
  const unmet = new Map<Site, number>();
  const dependents = new Map<Site, Site[]>();
  for (const site of sites) {
    if (site.needs.length > 0) unmet.set(site, site.needs.length);
    for (const need of site.needs) {
      const others = dependents.get(need);
      if (others) others.push(site);
      else dependents.set(need, [site]);
    }
  }
  const ordered: Site[] = [];
  for (let wave = sites.filter((site) => !unmet.has(site)); wave.length > 0; ) {
    const sorted = wave.map((site) => ({ site, path: pathText(site) }));
    wave = [];
    for (const { site } of sorted.sort((a, b) => (a.path < b.path ? -1 : 1))) {
      ordered.push(site);
      for (const dependent of dependents.get(site) ?? []) {
        const left = (unmet.get(dependent) ?? 0) - 1;
        unmet.set(dependent, left);
        if (left === 0) wave.push(dependent);
      }
    }
  }
  return ordered;
}

/** The cycle that keeps a waiting site from running. */
export function cycleBehind(start: Site): Site[] {
  const walked = new Set<Site>();
  let site: Site | undefined = start;
  for (; site && !walked.has(site); site = site.needs.find(({ state }) => state === 'waiting')) walked.add(site);
  const chain = [...walked];
  return site ? chain.slice(chain.indexOf(site)) : [];
}
