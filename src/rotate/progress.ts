import type { KvStore } from '../clients/kv.js';
import { ROTATION } from '../model/vault-layout.js';
import { type RotationRecord, rotationRecord, type Stored } from '../operation/records.js';
import { refusalFor, unfinishedRotation } from '../operation/unfinished.js';
import { DeployError } from '../support/errors.js';

async function readRecord(store: KvStore): Promise<Stored<RotationRecord>> {
  const record = await rotationRecord(store);
  if (!record.value) return record;
  const { kind, started, step, values } = record.value;
  if ([kind, started, step].every((text) => typeof text === 'string') && values instanceof Object) return record;
  throw new DeployError(
    'rotation-unreadable',
    `${store.nameOf(ROTATION)} in Vault is not a valid record of a rotation's progress`,
    {
      hint: 'Restore its last good version with `vault kv rollback`.',
    },
  );
}

/** What may be shown of an unfinished rotation. */
export async function rotationInProgress(store: KvStore): Promise<Omit<RotationRecord, 'values'> | undefined> {
  const { value } = await readRecord(store);
  return value && { kind: value.kind, started: value.started, step: value.step };
}

/** A rotation's progress, in Vault, where any operator finds it. */
export class Progress {
  private constructor(
    private readonly record: Stored<RotationRecord>,
    private state: RotationRecord,
  ) {}

  /** The stored progress, or a new one that is not stored before its first `advance`. */
  static async open(store: KvStore, kind: string): Promise<Progress> {
    const record = await readRecord(store);
    if (record.value && record.value.kind !== kind) throw refusalFor(store, unfinishedRotation(record.value));
    return new Progress(record, record.value ?? { kind, started: new Date().toISOString(), step: '', values: {} });
  }

  get store(): KvStore {
    return this.record.store;
  }

  /** Empty for a rotation that has not begun. */
  get step(): string {
    return this.state.step;
  }

  get kind(): string {
    return this.state.kind;
  }

  get started(): string {
    return this.state.started;
  }

  async #save(state: RotationRecord): Promise<void> {
    if (state.step) await this.record.write(state);
    this.state = state;
  }

  /** Creates a value once for the entire rotation, and stores it before anything can use it. */
  async remember<T>(name: string, make: () => T | Promise<T>): Promise<T> {
    if (!(name in this.state.values)) {
      const value = await make();
      await this.#save({ ...this.state, values: { ...this.state.values, [name]: value } });
    }
    return this.state.values[name] as T;
  }

  advance(step: string, forget: readonly string[] = []): Promise<void> {
    const values = Object.entries(this.state.values).filter(([name]) => !forget.includes(name));
    return this.#save({ ...this.state, step, values: Object.fromEntries(values) });
  }

  /** Deletes every version, since each contains secrets. */
  async erase(): Promise<void> {
    await this.record.erase();
    this.state = { ...this.state, step: '' };
  }
}
