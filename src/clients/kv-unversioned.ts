import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../support/objects.js';
import type { Entry, KvStore, Subkeys } from './kv.js';
import type { Fields, Vault } from './vault.js';

/** What a folder of a KV mount offers in both versions. */
export type KvFolder = Pick<KvStore, 'nameOf' | 'read' | 'subkeys' | 'update' | 'list' | 'erase'>;

const namesIn = (fields: Fields): Subkeys =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, isRecord(value) ? namesIn(value) : null]));

/** A folder of a KV version 1 mount, which has neither check-and-set nor a way to read only the names of fields. */
export function unversionedFolder(vault: Vault, folder: string): KvFolder {
  const nameOf = (path: string) => `${folder}/${path}`;
  async function read(path: string): Promise<Entry> {
    const fields = await vault.read(nameOf(path));
    return fields ? { state: 'present', version: 0, fields } : { state: 'absent', version: 0 };
  }
  return {
    nameOf,
    read,
    subkeys: (path) => read(path).then(({ fields }) => fields && namesIn(fields)),
    async update(path, change) {
      const entry = await read(path);
      const fields = await change(entry);
      if (fields && !isDeepStrictEqual(fields, entry.fields)) await vault.write(nameOf(path), fields);
    },
    list: (path) => vault.list(path ? nameOf(path) : folder),
    erase: (path) => vault.delete(nameOf(path)),
  };
}
