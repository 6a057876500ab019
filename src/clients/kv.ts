import { isDeepStrictEqual } from 'node:util';
import { DeployError } from '../support/errors.js';
import { statusOf, untilWritten } from './connection.js';
import { type Fields, type Vault, VaultRefusal } from './vault.js';

/** `version` is what a check-and-set write must name: 0 for a secret that never existed. */
export type Entry =
  | { readonly state: 'present'; readonly version: number; readonly fields: Fields }
  | { readonly state: 'absent' | 'deleted'; readonly version: number; readonly fields?: undefined };

interface Version {
  readonly data?: Fields | null;
  readonly metadata?: { readonly version: number };
}

/** The secrets under one prefix of a KV version 2 mount. */
export class KvStore {
  constructor(
    readonly vault: Vault,
    readonly mount: string,
    readonly prefix: string,
  ) {}

  /** As the `vault kv` commands write it. */
  nameOf(path: string): string {
    return `${this.mount}/${this.prefix}/${path}`;
  }

  #apiPath(kind: 'data' | 'metadata', path: string): string {
    return `${this.mount}/${kind}/${this.prefix}/${path}`;
  }

  async read(path: string): Promise<Entry> {
    const { data, metadata } = await this.vault.require<Version>(this.#apiPath('data', path)).catch((error) => {
      if (error instanceof VaultRefusal && error.absent) return (error.data ?? { data: null }) as Version;
      throw error;
    });
    if (!metadata) {
      if (data === null) return { state: 'absent', version: 0 };
      throw new DeployError('kv-version', `${this.mount} in Vault is not a KV version 2 mount`);
    }
    const { version } = metadata;
    return data ? { state: 'present', version, fields: data } : { state: 'deleted', version };
  }

  /** The named text fields of a secret that must be there. */
  async require<Field extends string>(path: string, ...names: Field[]): Promise<Record<Field, string>> {
    const { fields } = await this.read(path);
    const missing = names.filter((name) => typeof fields?.[name] !== 'string');
    if (missing.length === 0) return fields as Record<Field, string>;
    throw new DeployError('secret-missing', `${this.nameOf(path)} in Vault has no ${missing.join(', ')}`, {
      next: 'Run `deploy-ci apply` to make it.',
    });
  }

  /** Writes only over `version`. False means that someone else wrote first. */
  async write(path: string, fields: Fields, version: number): Promise<boolean> {
    try {
      await this.vault.write(this.#apiPath('data', path), { data: fields, options: { cas: version } });
      return true;
    } catch (error) {
      // A token that may create but not update gets 403 when it loses, so look before blaming the policy.
      if (![400, 403].includes(statusOf(error) ?? 0) || (await this.read(path)).version === version) throw error;
      return false;
    }
  }

  /**
   * Writes what `change` makes of the present entry, unless that is nothing or the same. If someone else writes
   * first, it starts again from their version.
   */
  async update(
    path: string,
    change: (entry: Entry) => Fields | undefined | Promise<Fields | undefined>,
  ): Promise<void> {
    await untilWritten(this.nameOf(path), async () => {
      const entry = await this.read(path);
      const fields = await change(entry);
      return !fields || isDeepStrictEqual(fields, entry.fields) || this.write(path, fields, entry.version);
    });
  }

  /** Names in a folder; those of folders end in `/`. */
  list(folder: string): Promise<string[]> {
    return this.vault.list(this.#apiPath('metadata', folder));
  }

  /** The paths of all secrets under a folder. */
  async walk(folder: string): Promise<string[]> {
    const paths: string[] = [];
    for (const name of await this.list(folder)) {
      paths.push(...(name.endsWith('/') ? await this.walk(`${folder}/${name.slice(0, -1)}`) : [`${folder}/${name}`]));
    }
    return paths;
  }

  /** Removes every version, for good. */
  erase(path: string): Promise<void> {
    return this.vault.delete(this.#apiPath('metadata', path));
  }
}
