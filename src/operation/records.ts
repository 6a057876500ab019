import { orAbsent } from '../clients/connection.js';
import type { KvStore } from '../clients/kv.js';
import type { PostgresMove } from '../model/postgres-move.js';
import type { Release } from '../model/releases.js';
import { RESTORE_RECORD, ROTATION, UPGRADE_RECORD } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';

/** There from the start of a restore to its end. */
export type RestoreRecord = {
  /** Part of the names of this restore's databases. */
  readonly id: string;
  readonly archive: string;
  readonly database_sha256: string;
  /** The key of the database that is being replaced. */
  readonly previous_key: string;
  readonly previous_release?: Release | undefined;
  /** Flags of an earlier run, which a later one need not repeat. */
  readonly keep_old?: boolean | undefined;
  readonly paused?: boolean | undefined;
};

/** Of the latest upgrade, if that was Concourse's. It stays afterwards, for a rollback. */
export type UpgradeRecord = {
  readonly kind?: undefined;
  readonly state: 'started' | 'done' | 'rolled-back';
  readonly from: Release;
  readonly to: string;
  readonly backup: string;
  /** Opens that backup, so that any operator can roll back. */
  readonly identity: string;
  readonly encryption_key_sha256: string;
};

/** Progress kept in Vault, so that any operator can resume. It is written only over what was read. */
export class Stored<T extends Record<string, unknown>> {
  private constructor(
    readonly store: KvStore,
    readonly path: string,
    public value: T | undefined,
    private version: number,
  ) {}

  static async read<T extends Record<string, unknown>>(store: KvStore, path: string) {
    // The mount itself may be missing.
    const entry = await orAbsent(store.read(path));
    return new Stored(store, path, entry?.fields as T | undefined, entry?.version ?? 0);
  }

  async write(value: T): Promise<T> {
    if (!(await this.store.write(this.path, value, this.version))) {
      throw new DeployError('busy', `someone else changed ${this.store.nameOf(this.path)} just now`, {
        hint: 'Wait for the other command to finish, then run this command again.',
      });
    }
    this.version++;
    this.value = value;
    return value;
  }

  async erase(): Promise<void> {
    await this.store.erase(this.path);
    this.version = 0;
    this.value = undefined;
  }
}

/** There from a rotation's first step to its end. */
export type RotationRecord = {
  /** Such as `encryption-key`. */
  readonly kind: string;
  readonly started: string;
  /** The first step that is not known to be done. */
  readonly step: string;
  /** What the steps hand on to each other, old and new secrets among it. */
  readonly values: Readonly<Record<string, unknown>>;
};

export const restoreRecord = (store: KvStore) => Stored.read<RestoreRecord>(store, RESTORE_RECORD);
export const upgradeRecord = (store: KvStore) => Stored.read<UpgradeRecord | PostgresMove>(store, UPGRADE_RECORD);
export const rotationRecord = (store: KvStore) => Stored.read<RotationRecord>(store, ROTATION);
