import type { Concourse } from '../clients/concourse.js';
import type { Environment, WriteGuard } from '../clients/connection.js';
import type { KvStore } from '../clients/kv.js';
import type { Nomad } from '../clients/nomad.js';
import type { Vault } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';

/** A deployed install, or one to be: its config and the servers that it lives on. */
export interface Install {
  readonly config: Config;
  readonly env: Environment;
  readonly vault: Vault;
  readonly store: KvStore;
  readonly nomad: Nomad;
  /** The longest wait for tasks to start or stop. */
  readonly timeoutSeconds: number;
  /** No timeout was given, so waiting for builds or for a migration does not count towards it. */
  readonly patient: boolean;
  /** This machine cannot reach Concourse, so waits go by what Nomad shows. */
  readonly nomadOnly?: boolean;
  readonly progress: (line: string) => void;
  /** Prints a warning, but only once. */
  readonly warn: (warning: string) => void;
  /** Asked before each write to Nomad or Vault. The command that takes the lock sets it. */
  readonly guard: { check: WriteGuard };
  /** Signs in as the operator, the first time that it is asked for. */
  concourse(): Promise<Concourse>;
}
