import { type Place, quote, type Report } from '../model/place.js';
import type { Dialect } from '../model/version.js';
import { copyValue, MAX_YAML_BYTES } from '../yaml/read.js';
import type { Collection, YamlSource } from '../yaml/source.js';
import type { Scalar, Value, ValueMap } from '../yaml/value.js';
import { parseReference, type Reference, VAR } from './reference.js';

export interface VarLayer {
  readonly values: ValueMap;
  /** Concourse reads numbers in a var file as floats, which it will not put inside text. */
  readonly fromFile?: boolean;
}

/** The first layer that has a name gives its value. */
export type VarLayers = readonly VarLayer[];

export interface Substitution {
  readonly layers: VarLayers;
  readonly dialect: Dialect;
  readonly report: Report;
  /** The var source that the layers stand for. Default "", which is no source. */
  readonly varSource?: string;
  /** Learns where the values that were put in now stand. */
  readonly positions?: YamlSource | undefined;
}

/** As Go allows for aliases: a var used many times must not make a small file endless. */
const MAX_ADDED_VALUES = 1_000_000;

class Substituter {
  private readonly options: Substitution;
  private readonly references = new Map<string, Reference | string>();
  /** Aliases share their collections, and each is done once. */
  private readonly done = new Map<Collection, Collection>();
  private room = { characters: MAX_YAML_BYTES, values: MAX_ADDED_VALUES };

  constructor(options: Substitution) {
    this.options = options;
  }

  value(value: Value, parent: Collection | undefined, key: Scalar): Value {
    if (typeof value === 'string') return value.includes('((') ? this.text(value, { parent, key }) : value;
    if (typeof value !== 'object' || value === null) return value;
    const changes = this.options.layers.length > 0;
    const result = (changes && this.done.get(value)) || (Array.isArray(value) ? this.list(value) : this.map(value));
    if (changes) this.done.set(value, result);
    if (result !== value) this.options.positions?.share(value, result);
    return result;
  }

  private list(list: Value[]): Value[] {
    let result = list;
    list.forEach((item, index) => {
      const next = this.value(item, list, index);
      if (Object.is(next, item)) return;
      if (result === list) result = [...list];
      result[index] = next;
    });
    return result;
  }

  private map(map: ValueMap): ValueMap {
    let result = map;
    for (const [key, item] of map) {
      const nextKey = this.value(key, map, key);
      const next = this.value(item, map, key);
      if (Object.is(nextKey, key) && Object.is(next, item)) continue;
      if (result === map) result = new Map(map);
      if (typeof nextKey === 'object' && nextKey !== null) {
        this.refuse({ parent: map, key }, 'a var in a key cannot be a map or a list', 'Give it text.');
        continue;
      }
      if (nextKey !== key) result.delete(key);
      result.set(nextKey, next);
    }
    return result;
  }

  private text(text: string, place: Place): Value {
    let whole: Value | undefined;
    const replaced = text.replace(VAR, (written, name: string) => {
      const { value, fromFile } = this.lookUp(name, place) ?? {};
      if (value === undefined || !this.fits(value, place)) return written;
      const isNumber = typeof value === 'bigint' || typeof value === 'number';
      if (written === text) whole = value;
      else if (typeof value === 'string' || (isNumber && !fromFile)) return String(value);
      else {
        const fix = 'Only text is allowed there. Quote the value where the var is set.';
        this.refuse(place, `${quote(written)} is inside text, and its value is not text`, fix);
      }
      return written;
    });
    if (whole === undefined) return replaced;
    const copy = copyValue(whole);
    const entry = place.parent && this.options.positions?.entry(place.parent, place.key);
    if (entry) this.options.positions?.graft(copy, entry);
    return copy;
  }

  private lookUp(name: string, place: Place): { value: Value; fromFile?: boolean } | undefined {
    const { layers, dialect, varSource = '' } = this.options;
    const reference = this.references.get(name) ?? parseReference(name, dialect);
    this.references.set(name, reference);
    if (typeof reference === 'string') {
      return this.refuse(
        place,
        `${quote(`((${name}))`)} ${reference}`,
        'If it is not a var, put a space inside the brackets.',
      );
    }
    if (reference.source !== varSource) return undefined;
    const layer = layers.find(({ values }) => values.has(reference.path));
    let value = layer?.values.get(reference.path);
    if (value === undefined) return undefined;
    for (const field of reference.fields) {
      value = value instanceof Map ? value.get(field) : undefined;
      if (value !== undefined) continue;
      const fix = 'Add the field. If the dot is part of the name, quote the name: (("a.b")).';
      return this.refuse(place, `the value of ${quote(reference.path)} has no field ${quote(field)}`, fix);
    }
    return { value, fromFile: layer?.fromFile };
  }

  private fits(value: Value, place: Place): boolean {
    const { room } = this;
    if (room.values < 0 || room.characters < 0) return false;
    const spend = (item: Value): void => {
      room.values--;
      if (typeof item === 'string') room.characters -= item.length;
      else if (typeof item === 'object') for (const inner of item?.values() ?? []) spend(inner);
    };
    spend(value);
    if (room.values >= 0 && room.characters >= 0) return true;
    const message = 'vars add more than the limit of a million values or 64 MiB';
    this.options.report({ rule: 'yaml-limit', place, message, fix: 'Use large vars in fewer places.' });
    return false;
  }

  private refuse(place: Place, message: string, fix: string): undefined {
    this.options.report({ rule: 'invalid-var', place, message, fix });
  }
}

/** Fills in the vars that the layers have, and leaves the rest for run time. The given value is not changed. */
export const substitute = (value: Value, options: Substitution): Value =>
  new Substituter(options).value(value, undefined, null);
