import { ServerError } from '../clients/connection.js';
import type { Entry, KvStore } from '../clients/kv.js';
import { isPassingFault } from '../clients/vault.js';
import { privateKeyPath, publicKeyPath } from '../model/vault-layout.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import { retrying, withoutRepeats } from '../support/wait.js';
import { isSameKey, newPrivateKey, publicKeyOf } from './key-pair.js';

export interface WorkerKeyRequest {
  readonly pool: string;
  readonly nodeId: string;
  readonly bits: number;
  /** How long to keep trying while Vault is sealed or unreachable. */
  readonly retrySeconds: number;
  readonly progress: (line: string) => void;
}

export interface WorkerKey {
  /** `repaired` means that the private half was there without its public one. */
  readonly outcome: 'created' | 'repaired' | 'reused';
  readonly publicKey: string;
}

function unusable(store: KvStore, { pool, nodeId }: WorkerKeyRequest, path: string, reason: string): DeployError {
  const paths = [privateKeyPath(pool, nodeId), publicKeyPath(pool, nodeId)].map((half) => store.nameOf(half));
  return new DeployError('worker-key-unusable', `${store.nameOf(path)} ${reason}, so this node cannot join`, {
    hint: `To give the node a new key pair, run \`vault kv metadata delete\` on ${paths.join(' and ')}.`,
  });
}

/** After a write, whether it won or lost the race, an absent entry only means that a standby is behind. */
async function readBack(store: KvStore, path: string): Promise<Entry> {
  const entry = await store.read(path);
  if (entry.state !== 'absent') return entry;
  throw new ServerError(
    'vault-behind',
    `${store.nameOf(path)} was just written, but Vault does not return it yet`,
    412,
  );
}

async function ensurePair(store: KvStore, request: WorkerKeyRequest): Promise<WorkerKey> {
  const privatePath = privateKeyPath(request.pool, request.nodeId);
  const publicPath = publicKeyPath(request.pool, request.nodeId);

  // The private half goes first and decides any race; the public one can always be derived from it.
  let [secret, published] = await Promise.all([store.read(privatePath), store.read(publicPath)]);
  let created = false;
  if (published.fields?.revoked) {
    throw new DeployError('worker-key-revoked', `${store.nameOf(publicPath)} is revoked, so this node cannot join`, {
      hint: `To give the node a new key pair, run \`deploy-ci workers resume ${request.nodeId}\`.`,
    });
  }
  if (secret.state === 'absent') {
    created = await store.write(privatePath, { private_key: await newPrivateKey(request.bits) }, 0);
    secret = await readBack(store, privatePath);
  }
  if (secret.state === 'deleted') throw unusable(store, request, privatePath, 'is deleted');
  const publicKey = publicKeyOf(secret.fields?.private_key);
  if (!publicKey) throw unusable(store, request, privatePath, 'contains no RSA private_key');

  let wrote = false;
  if (published.state === 'absent') {
    wrote = await store.write(publicPath, { public_key: publicKey }, 0);
    published = await readBack(store, publicPath);
  }
  if (published.state === 'deleted') throw unusable(store, request, publicPath, 'is deleted');
  if (!isSameKey(published.fields?.public_key, publicKey)) {
    throw unusable(store, request, publicPath, "is not the public half of this node's key");
  }
  return { outcome: created ? 'created' : wrote ? 'repaired' : 'reused', publicKey };
}

/** Creates a node's key pair if it has none. It never replaces either half. */
export async function ensureWorkerKey(store: KvStore, request: WorkerKeyRequest): Promise<WorkerKey> {
  const report = withoutRepeats(request.progress);
  const policy = {
    seconds: request.retrySeconds,
    when: isPassingFault,
    onRetry: (error: unknown) => report(`${messageOf(error)}; trying again`),
  };
  return retrying(policy, () => ensurePair(store, request)).catch((error) => {
    if (!isPassingFault(error)) throw error;
    throw new DeployError(
      codeOf(error) ?? 'vault-refused',
      `gave up after ${request.retrySeconds} s: ${messageOf(error)}`,
      error,
    );
  });
}
