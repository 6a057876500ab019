import type { Install } from '../install/install.js';
import { lockVariable } from '../model/names.js';
import { LOCK } from '../model/vault-layout.js';
import { timeAgo } from '../support/time-ago.js';

/** Who has the lock. All text, as a Nomad variable's items are. */
export type Holder = {
  /** Different for each run of a command. */
  readonly run: string;
  readonly command: string;
  /** `<user>@<host>`. */
  readonly who: string;
  readonly since: string;
  /** Changes with each heartbeat. Nobody compares it with their own clock. */
  readonly renewed: string;
  /** The same for processes that can see each other's IDs. */
  readonly machine: string;
  readonly pid: string;
};

/** One server's copy of the lock. */
export interface Lease {
  readonly place: string;
  read(): Promise<{ readonly holder: Holder | undefined; readonly version: number }>;
  /** Only over `version`. False means that someone else wrote first. */
  write(holder: Holder, version: number): Promise<boolean>;
  remove(version: number): Promise<unknown>;
}

export function nomadLease({ config, nomad }: Install): Lease {
  const path = lockVariable(config);
  return {
    place: `the Nomad variable ${path}`,
    async read() {
      const stored = await nomad.variable<Holder>(path);
      return { holder: stored?.Items.run ? stored.Items : undefined, version: stored?.ModifyIndex ?? 0 };
    },
    write: (holder, version) => nomad.writeVariable(path, holder, version),
    // A token may have the right to write a variable and lack the right to destroy it.
    remove: (version) =>
      nomad.writeVariable(path, {}, version).catch(() => nomad.writeVariable(path, { released: 'yes' }, version)),
  };
}

export function vaultLease({ store }: Install): Lease {
  return {
    place: `${store.nameOf(LOCK)} in Vault`,
    async read() {
      const { fields, version } = await store.readVersion(LOCK);
      return { holder: fields?.run ? (fields as Holder) : undefined, version };
    },
    write: (holder, version) => store.write(LOCK, holder, version),
    remove: (version) => store.erase(LOCK).catch(() => store.write(LOCK, {}, version)),
  };
}

type ShownHolder = Pick<Holder, 'command' | 'who' | 'pid' | 'since'>;

const runBy = ({ command, who, pid }: ShownHolder) => `\`deploy-ci ${command}\`, run by ${who} (process ${pid})`;

/** With the command's age, for text that only people read. */
export const describeHolder = (holder: ShownHolder): string => `${runBy(holder)}, started ${timeAgo(holder.since)}`;

/** With the exact time, for text that `--json` also prints. */
export const describeHolderExactly = (holder: ShownHolder): string => `${runBy(holder)} since ${holder.since}`;
