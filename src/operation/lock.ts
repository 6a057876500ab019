import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { statusOf } from '../clients/connection.js';
import type { Install } from '../install/install.js';
import { attempt } from '../support/async.js';
import { codeOf, DeployError } from '../support/errors.js';
import { sleep } from '../support/wait.js';
import { describeHolder, describeHolderExactly, type Holder, type Lease } from './lease.js';

export interface LockTimes {
  readonly heartbeatMs: number;
  /** A lock that has not been renewed for this long is taken over. */
  readonly expiryMs: number;
  /** How long a command waits for a live holder. */
  readonly patienceMs: number;
}

const TIMES: LockTimes = { heartbeatMs: 5000, expiryMs: 20_000, patienceMs: 25_000 };

const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** Containers can share a host name, and each have process IDs of their own. */
const thisMachine = () =>
  existsSync(BOOT_ID)
    ? `${hostname()} ${readFileSync(BOOT_ID, 'utf8').trim()} ${readlinkSync('/proc/self/ns/pid')}`
    : hostname();

/** False for a holder on another machine, of which nothing is known. */
export function hasDied({ machine, pid }: Holder): boolean {
  if (machine !== thisMachine()) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

/** A lease in each server, kept alive by a heartbeat. A killed command's leases expire. */
export class Lock {
  readonly #holder: Holder;
  readonly #held: Lease[] = [];
  /** Runs that were found dead at one lease, and so are dead at the next. */
  readonly #dead = new Set<string>();
  readonly #heartbeat: NodeJS.Timeout;
  #renewing: Promise<void> | undefined;
  #renewedAt = Date.now();
  #lost: DeployError | undefined;

  constructor(
    private readonly install: Pick<Install, 'config' | 'env' | 'progress' | 'patient' | 'timeoutSeconds'>,
    command: string,
    private readonly times = TIMES,
  ) {
    const { env } = install;
    const since = new Date().toISOString();
    const who = `${env.USER ?? env.LOGNAME ?? env.USERNAME ?? 'someone'}@${hostname()}`;
    this.#holder = {
      run: randomUUID(),
      command,
      who,
      since,
      renewed: since,
      machine: thisMachine(),
      pid: String(process.pid),
    };
    this.#heartbeat = setInterval(() => this.#renew(), times.heartbeatMs).unref();
  }

  /** A write that failed may still have been stored, so the lease is read back. */
  async #write(lease: Lease, version: number): Promise<boolean> {
    const { value: written, error } = await attempt(
      lease.write({ ...this.#holder, renewed: new Date().toISOString() }, version),
    );
    if (written || (await lease.read()).holder?.run === this.#holder.run) return true;
    if (error) throw error;
    return false;
  }

  /** Two applies want the same thing, so the second waits for the first to end. */
  #patienceFor({ command }: Holder): number {
    const { patient, timeoutSeconds } = this.install;
    if (command !== 'apply' || this.#holder.command !== 'apply') return this.times.patienceMs;
    return patient ? Number.POSITIVE_INFINITY : Math.max(this.times.patienceMs, timeoutSeconds * 1000);
  }

  /** False if the token may not write this lease. It is then still waited for, if it can be read. */
  async take(lease: Lease): Promise<boolean> {
    const { config, progress } = this.install;
    let reportedRun: string | undefined;
    const start = performance.now();
    let last = { beat: '', at: start };
    try {
      for (; ; await sleep(this.times.heartbeatMs / 10)) {
        const { holder, version } = await lease.read();
        const beat = `${holder?.run} ${holder?.renewed}`;
        const isAlive = beat !== last.beat && last.beat !== '';
        if (beat !== last.beat) last = { beat, at: performance.now() };
        const isFree =
          !holder || this.#dead.has(holder.run) || hasDied(holder) || performance.now() - last.at > this.times.expiryMs;
        if (isFree && (await this.#write(lease, version))) {
          if (holder && !this.#dead.has(holder.run))
            progress(`took over the lock from a command that has ended: ${describeHolder(holder)}`);
          if (holder) this.#dead.add(holder.run);
          this.#held.push(lease);
          return true;
        }
        if (!holder || isFree) continue;
        if (isAlive && performance.now() - start > this.#patienceFor(holder)) {
          throw new DeployError('busy', `the install "${config.name}" is locked by ${describeHolderExactly(holder)}`, {
            hint: `Wait for that command to finish, or stop it. The lock expires ${this.times.expiryMs / 1000} s after the command stops.`,
          });
        }
        // Once for each holder, although the age in the line changes.
        if (holder.run !== reportedRun) progress(`waiting for the lock, which is held by ${describeHolder(holder)}`);
        reportedRun = holder.run;
      }
    } catch (error) {
      if (statusOf(error) === 403) return false;
      throw error;
    }
  }

  /** A server that does not answer is no loss of the lock: nobody else can take it there either. */
  #renew(): Promise<void> {
    const renewOne = async (lease: Lease) => {
      const { holder, version } = await lease.read();
      if (holder && holder.run !== this.#holder.run) {
        this.#lost = new DeployError('lock-lost', `the lock was taken over by ${describeHolderExactly(holder)}`, {
          hint: 'This command did not renew its lock in time, so it has stopped. Run it again when the other command has finished.',
        });
      } else if (!holder && Date.now() - this.#renewedAt > this.times.expiryMs) {
        this.#lost = new DeployError('lock-lost', 'the lock expired, and another command has run since then', {
          next: 'Run the same command again.',
        });
      } else {
        await this.#write(lease, version);
      }
    };
    this.#renewing ??= Promise.allSettled(this.#held.map(renewOne)).then((results) => {
      if (results.every(({ status }) => status === 'fulfilled')) this.#renewedAt = Date.now();
      this.#renewing = undefined;
    });
    return this.#renewing;
  }

  /** Throws once another command has the lock, for example after a laptop has slept. */
  async check(): Promise<void> {
    if (!this.#lost && Date.now() - this.#renewedAt > this.times.expiryMs - this.times.heartbeatMs) await this.#renew();
    if (this.#lost) throw this.#lost;
  }

  /** A lease that cannot be removed expires. */
  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#renewing;
    for (const lease of this.#held.splice(0).reverse()) {
      await attempt(
        lease.read().then(({ holder, version }) => holder?.run === this.#holder.run && lease.remove(version)),
      );
    }
  }
}
