import type { KvStore } from '../clients/kv.js';
import { ROTATION } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';

/** What may be shown of an unfinished rotation. */
export interface RotationStatus {
  /** Such as `encryption-key`. */
  readonly kind: string;
  readonly started: string;
  /** The first step that is not known to be done. */
  readonly step: string;
}

interface Stored extends RotationStatus {
  /** What the steps hand on to each other, old and new secrets among it. */
  readonly values: Readonly<Record<string, unknown>>;
}

async function readStored(store: KvStore): Promise<{ stored: Stored | undefined; version: number }> {
  const { fields, version } = await store.read(ROTATION);
  if (!fields) return { stored: undefined, version };
  const { kind, started, step, values } = fields;
  if (typeof kind === 'string' && typeof started === 'string' && typeof step === 'string' && values instanceof Object)
    return { stored: { kind, started, step, values: { ...values } }, version };
  throw new DeployError('rotation-unreadable', `${store.nameOf(ROTATION)} in Vault is not a rotation's progress`, {
    hint: 'Bring back its last good version with `vault kv rollback`.',
  });
}

export async function rotationInProgress(store: KvStore): Promise<RotationStatus | undefined> {
  const { stored } = await readStored(store);
  return stored && { kind: stored.kind, started: stored.started, step: stored.step };
}

const unfinished = ({ kind, started }: RotationStatus) =>
  new DeployError('rotation-unfinished', `the rotation of ${kind} that began at ${started} is not finished`, {
    hint: `Run \`deploy-ci rotate ${kind}\` to finish it first.`,
  });

/**
 * A rotation's progress in Vault, where any operator finds it. A killed run leaves no lock to wait for: the latest run
 * takes over by writing, and an earlier one that still lives stops when it sees that.
 */
export class Progress {
  #stored: Stored;
  #version: number;

  private constructor(
    readonly store: KvStore,
    stored: Stored,
    version: number,
  ) {
    this.#stored = stored;
    this.#version = version;
  }

  /** The stored progress, or a new one that is not stored before its first `advance`. */
  static async open(store: KvStore, kind: string): Promise<Progress> {
    const { stored, version } = await readStored(store);
    if (stored && stored.kind !== kind) throw unfinished(stored);
    return new Progress(store, stored ?? { kind, started: new Date().toISOString(), step: '', values: {} }, version);
  }

  /** Empty for a rotation that has not begun. */
  get step(): string {
    return this.#stored.step;
  }

  get kind(): string {
    return this.#stored.kind;
  }

  get started(): string {
    return this.#stored.started;
  }

  #takenOver(): DeployError {
    return new DeployError('rotation-taken-over', 'another run of `deploy-ci rotate` has taken over');
  }

  async #save(stored: Stored): Promise<void> {
    if (stored.step) {
      if (!(await this.store.write(ROTATION, { ...stored }, this.#version))) throw this.#takenOver();
      this.#version++;
    }
    this.#stored = stored;
  }

  /** Call this before a change that follows a wait. */
  async confirmOwner(): Promise<void> {
    if ((await this.store.read(ROTATION)).version !== this.#version) throw this.#takenOver();
  }

  /** Makes a value once for the whole rotation, and stores it before anything can use it. */
  async remember<T>(name: string, make: () => T | Promise<T>): Promise<T> {
    if (!(name in this.#stored.values)) {
      const value = await make();
      await this.#save({ ...this.#stored, values: { ...this.#stored.values, [name]: value } });
    }
    return this.#stored.values[name] as T;
  }

  advance(step: string, forget: readonly string[] = []): Promise<void> {
    const values = Object.entries(this.#stored.values).filter(([name]) => !forget.includes(name));
    return this.#save({ ...this.#stored, step, values: Object.fromEntries(values) });
  }

  /** With every version, since each holds secrets. */
  async erase(): Promise<void> {
    await this.confirmOwner();
    await this.store.erase(ROTATION);
    this.#stored = { ...this.#stored, step: '' };
  }
}
