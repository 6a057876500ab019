import { createPublicKey } from 'node:crypto';
import ssh2 from 'ssh2';
import { VAULT_SEGMENT, VAULT_SEGMENT_RULE } from '../config/name-rules.js';
import type { Config, Pool } from '../config/resolve.js';
import type { Install } from '../install/install.js';
import { webAddresses } from '../install/web.js';
import { publicKeyPath } from '../model/vault-layout.js';
import { type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { blobOf, readKeys } from './keys.js';
import { awaitAuthorisation } from './membership.js';

const LEAST_BITS = 2048;
const MAKE_KEY = 'Create a key pair with `concourse generate-key -t ssh -f worker_key`, and pass worker_key.pub.';

function bitsOf(blob: string): number | undefined {
  const key = ssh2.utils.parseKey(`ssh-rsa ${blob}`);
  // The parser overlooks bytes after the key, which the gateway would refuse.
  if (key instanceof Error || key.getPublicSSH().toString('base64') !== blob) return undefined;
  return createPublicKey(key.getPublicPEM()).asymmetricKeyDetails?.modulusLength;
}

/** The key in a `.pub` file, in base64. No error quotes the file, which may be the private half. */
export function parsePublicKey(text: string, file: string): string {
  const refuse = (reason: string) => new DeployError('bad-key', `${file} ${reason}`, { hint: MAKE_KEY });
  if (text.includes('PRIVATE KEY')) throw refuse('is a private key, which must stay on the worker');
  const lines = text
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith('#'));
  if (lines.length !== 1) throw refuse(`must contain one key on one line, but has ${lines.length} lines`);
  const blob = blobOf(lines[0]?.replace(/\s+/g, ' '));
  if (!blob) throw refuse('is not an "ssh-rsa" public key, the only kind that a Concourse worker can use');
  const bits = bitsOf(blob);
  if (!bits) throw refuse('contains a damaged key');
  if (bits < LEAST_BITS) throw refuse(`contains a key of ${bits} bits, but at least ${LEAST_BITS} are required`);
  return blob;
}

/** A key counts for its pool's team, or for every team, so the pool is never guessed among several. */
export function poolToEnroll({ workers }: Config, name: string | undefined): Pool {
  const pool = name === undefined && workers.length === 1 ? workers[0] : workers.find((pool) => pool.name === name);
  if (pool) return pool;
  throw new DeployError('usage', `--pool must be one of: ${workers.map((pool) => pool.name).join(', ')}`);
}

export async function planEnroll(install: Install, pool: Pool, name: string, blob: string): Promise<Step[]> {
  if (!VAULT_SEGMENT.test(name)) throw new DeployError('usage', `the worker's name ${VAULT_SEGMENT_RULE}`);
  const keys = await readKeys(install);
  const own = keys.find((key) => key.pool === pool.name && key.id === name);
  const clash = keys.find((key) => (key === own ? !key.enrolled : key.id === name || key.blob === blob));
  if (clash) {
    const what = clash.id === name ? `the name ${name}` : 'this key';
    throw new DeployError(
      'worker-taken',
      `${what} is taken by ${install.store.nameOf(publicKeyPath(clash.pool, clash.id))}`,
      {
        hint: 'Each worker needs a name and a key of its own, so that it can be revoked separately.',
      },
    );
  }
  if (own?.blob === blob) return [];
  const path = publicKeyPath(pool.name, name);
  const details = own ? [`replaces the existing ${own.state} key`] : [];
  const write = () =>
    install.store.update(path, () => ({ public_key: `ssh-rsa ${blob}`, enrolled: new Date().toISOString() }));
  return [step(own ? 'update' : 'create', 'key', install.store.nameOf(path), details, write)];
}

export interface WorkerSettings {
  readonly env: Readonly<Record<string, string>>;
  /** What the file in `CONCOURSE_TSA_PUBLIC_KEY` must contain. */
  readonly tsa_host_key: string;
}

/** Waits until web has the key, and returns what the worker needs to join. */
export async function finishEnrolling(
  install: Install,
  pool: Pool,
  name: string,
  blob: string,
): Promise<WorkerSettings> {
  await awaitAuthorisation(install, blob, true);
  const { config, store } = install;
  const gateways = (await webAddresses(install, 'tsa')).join(',');
  return {
    env: {
      CONCOURSE_NAME: name,
      CONCOURSE_TSA_HOST: gateways || `${new URL(config.concourse.external_url).hostname}:${config.web.tsa_port}`,
      CONCOURSE_TSA_PUBLIC_KEY: 'tsa_host_key.pub',
      CONCOURSE_TSA_WORKER_PRIVATE_KEY: 'worker_key',
      ...(pool.team && { CONCOURSE_TEAM: pool.team }),
      ...(pool.tags.length > 0 && { CONCOURSE_TAG: pool.tags.join(',') }),
    },
    tsa_host_key: (await store.require('tsa', 'public_key')).public_key.trim(),
  };
}
