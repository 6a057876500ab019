import { isDeepStrictEqual } from 'node:util';
import { DeployError, messageOf } from '../support/errors.js';
import { sleep, waitFor } from '../support/wait.js';
import { statusOf, untilWritten } from './connection.js';
import { type Fields, type Vault, VaultRefusal } from './vault.js';

/** `version` is what a check-and-set write must name: 0 for a secret that never existed. */
export type Entry =
  | { readonly state: 'present'; readonly version: number; readonly fields: Fields; readonly expires?: string }
  | {
      readonly state: 'absent' | 'deleted';
      readonly version: number;
      readonly fields?: undefined;
      readonly expires?: undefined;
    };

/** A secret's field names, with null in place of each value. */
export type Subkeys = { readonly [field: string]: Subkeys | null };

interface Version {
  readonly data?: Fields | null;
  readonly metadata?: { readonly version: number; readonly deletion_time?: string };
}

/** How far a standby may be behind where Vault gives no index to wait for. */
export const LAG_SECONDS = 10;
const DENIAL_LAG_SECONDS = 1.5;

/** The secrets under one prefix of a KV version 2 mount. An empty prefix is the entire mount. */
export class KvStore {
  /** By path: our last write, which a read must show for as long as a standby could lag. */
  readonly #written = new Map<string, { readonly shows: (entry: Entry) => boolean; readonly until: number }>();

  constructor(
    readonly vault: Vault,
    readonly mount: string,
    readonly prefix: string,
  ) {}

  /** As the `vault kv` commands write it. */
  nameOf(path: string): string {
    return `${this.mount}/${this.#inMount(path)}`;
  }

  #inMount(path: string): string {
    return this.prefix ? `${this.prefix}/${path}` : path;
  }

  #apiPath(kind: 'data' | 'metadata' | 'subkeys', path: string): string {
    return `${this.mount}/${kind}/${this.#inMount(path)}`;
  }

  #expect(path: string, shows: (entry: Entry) => boolean): void {
    this.#written.set(path, { shows, until: Date.now() + LAG_SECONDS * 1000 });
  }

  async read(path: string): Promise<Entry> {
    for (;;) {
      const entry = await this.readVersion(path);
      const written = this.#written.get(path);
      if (!written || written.shows(entry) || Date.now() > written.until) return entry;
      await sleep(100);
    }
  }

  /** Without a number, the latest that this node of Vault has. */
  async readVersion(path: string, number?: number): Promise<Entry> {
    const query = number ? { version: String(number) } : undefined;
    const { data, metadata } = await this.vault.require<Version>(this.#apiPath('data', path), query).catch((error) => {
      if (error instanceof VaultRefusal && error.absent) return (error.data ?? { data: null }) as Version;
      throw error;
    });
    if (!metadata) {
      if (data === null) return { state: 'absent', version: 0 };
      throw new DeployError('kv-version', `${this.mount} in Vault is not a KV version 2 mount`);
    }
    const { version, deletion_time: expires } = metadata;
    return data
      ? { state: 'present', version, fields: data, ...(expires && { expires }) }
      : { state: 'deleted', version };
  }

  /** Asks only for the names of a secret's fields, so no value leaves Vault. */
  async subkeys(path: string): Promise<Subkeys | undefined> {
    return (await this.vault.read<{ subkeys: Subkeys | null }>(this.#apiPath('subkeys', path)))?.subkeys ?? undefined;
  }

  /** The named text fields of a secret that must be there. */
  async require<Field extends string>(path: string, ...names: Field[]): Promise<Record<Field, string>> {
    const { fields } = await this.read(path);
    const missing = names.filter((name) => typeof fields?.[name] !== 'string');
    if (missing.length === 0) return fields as Record<Field, string>;
    throw new DeployError('secret-missing', `${this.nameOf(path)} in Vault has no ${missing.join(', ')}`, {
      next: 'Run `deploy-ci apply` to create it.',
    });
  }

  /** Writes only over `version`. False means that someone else wrote first. */
  async write(path: string, fields: Fields, version: number): Promise<boolean> {
    try {
      await this.vault.write(this.#apiPath('data', path), { data: fields, options: { cas: version } });
      this.#expect(path, (entry) => entry.version > version);
      return true;
    } catch (error) {
      // A token that may create but not update gets 403 when it loses, so look before blaming the policy.
      const hasMoved = async () => (await this.readVersion(path)).version !== version;
      const isLost =
        statusOf(error) === 403
          ? await waitFor(DENIAL_LAG_SECONDS, hasMoved, 300)
          : /check-and-set parameter did not match/.test(messageOf(error));
      if (!isLost) throw error;
      this.#expect(path, (entry) => entry.version !== version);
      return false;
    }
  }

  /**
   * Writes the result of `change` for the current entry, unless the result is undefined or unchanged. If another
   * process writes first, it starts again from that version.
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
    return this.vault.list(this.#apiPath('metadata', folder).replace(/\/$/, ''));
  }

  /** The paths of all secrets under a folder. */
  async walk(folder: string): Promise<string[]> {
    const paths: string[] = [];
    for (const name of await this.list(folder)) {
      paths.push(...(name.endsWith('/') ? await this.walk(`${folder}/${name.slice(0, -1)}`) : [`${folder}/${name}`]));
    }
    return paths;
  }

  /** Permanently deletes every version. */
  async erase(path: string): Promise<void> {
    await this.vault.delete(this.#apiPath('metadata', path));
    this.#written.delete(path);
  }
}
