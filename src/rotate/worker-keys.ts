import type { Pool } from '../config/resolve.js';
import type { Install } from '../install/install.js';
import { isSameKey, newPrivateKey, publicKeyOf } from '../keys/key-pair.js';
import { paceOf } from '../lifecycle/workers.js';
import { PRIVATE_KEYS, privateKeyPath, publicKeyPath, spareKeyPath } from '../model/vault-layout.js';
import { authorisedKeys, readKeys, refreshKeys } from '../workers/keys.js';
import { awaitAuthorisation } from '../workers/membership.js';
import type { Progress } from './progress.js';
import type { RotateOptions, Rotation, RotationStage } from './rotation.js';
import { patchSecret } from './secrets.js';
import { checkWeb } from './web.js';
import { checkWorkers, inBatches, liveWorkers, replaceStale, workersAreReplaced } from './workers.js';

interface NodeKeys {
  readonly id: string;
  readonly oldPublic: string;
  readonly newPublic: string;
  readonly newPrivate: string;
}

/** The nodes whose key web accepts. A revoked one stays revoked, and an enrolled worker's private key is not ours. */
async function batchesOf(install: Install, options: RotateOptions): Promise<{ pool: string; ids: string[] }[]> {
  const valid = (await readKeys(install)).filter(({ state, enrolled }) => state === 'valid' && !enrolled);
  const batches = [];
  for (const { name: pool, max_unavailable } of install.config.workers) {
    const owned = await install.store.list(`${PRIVATE_KEYS}/${pool}`);
    const ids = valid.filter((key) => key.pool === pool && owned.includes(key.id)).map(({ id }) => id);
    batches.push(
      ...inBatches(ids, paceOf(options.parallel ?? max_unavailable, ids.length)).map((ids) => ({ pool, ids })),
    );
  }
  return batches;
}

function batchSteps(
  install: Install,
  state: Progress,
  options: RotateOptions,
  pool: Pool,
  ids: readonly string[],
): RotationStage[] {
  const { store } = install;
  const publishedKey = async (id: string) => (await store.read(publicKeyPath(pool.name, id))).fields?.public_key;
  const makeFor = async (id: string): Promise<NodeKeys[]> => {
    const oldPublic = publicKeyOf((await store.read(privateKeyPath(pool.name, id))).fields?.private_key);
    if (!oldPublic || !isSameKey(await publishedKey(id), oldPublic)) {
      install.progress(`warning: skipped ${pool.name}/${id}, which has no valid key pair`);
      return [];
    }
    const newPrivate = await newPrivateKey();
    return [{ id, oldPublic, newPrivate, newPublic: String(publicKeyOf(newPrivate)) }];
  };
  const keys = () => state.remember('keys', async () => (await Promise.all(ids.map(makeFor))).flat());
  // Entries beside the node's own, so that web accepts both keys, whichever of them the node's entry contains.
  const sparesOf = (nodes: readonly NodeKeys[]) =>
    nodes.flatMap(({ id, oldPublic, newPublic }) => [
      { path: spareKeyPath(pool.name, id, 'old'), key: oldPublic },
      { path: spareKeyPath(pool.name, id, 'new'), key: newPublic },
    ]);
  const blobOf = (key: string) => key.slice('ssh-rsa '.length);

  /** Without those that were revoked or pruned meanwhile. */
  async function stillValid() {
    const nodes = await keys();
    const published = await Promise.all(nodes.map(({ id }) => publishedKey(id)));
    return nodes.filter((node, index) =>
      [node.oldPublic, node.newPublic].some((key) => isSameKey(published[index], key)),
    );
  }
  async function authorise() {
    const nodes = await stillValid();
    for (const { path, key } of sparesOf(nodes)) await store.update(path, () => ({ public_key: key, rotating: true }));
    for (const { newPublic } of nodes) await awaitAuthorisation(install, blobOf(newPublic), true);
  }
  async function change() {
    for (const { id, newPublic, newPrivate } of await stillValid()) {
      await patchSecret(state, privateKeyPath(pool.name, id), { private_key: newPrivate });
      await patchSecret(state, publicKeyPath(pool.name, id), { public_key: newPublic });
    }
  }
  async function replace() {
    const onThese = async () => (await liveWorkers(install, pool)).filter(({ NodeID }) => ids.includes(NodeID));
    await replaceStale(install, pool, await state.remember('allocations', onThese), options);
  }
  async function withdraw() {
    for (const { path } of sparesOf(await keys())) await store.erase(path);
    for (const { oldPublic } of await keys()) await awaitAuthorisation(install, blobOf(oldPublic), false);
  }

  const nodes = ids.map((id) => `${pool.name}/${id.slice(0, 8)}`).join(', ');
  return [
    { title: `let web take a new key for ${nodes}`, run: authorise },
    { title: `give the new key to ${nodes}`, run: change },
    { title: `replace the worker of ${nodes}`, run: replace },
    { title: `withdraw the old key of ${nodes}`, run: withdraw, forget: ['keys', 'allocations'] },
  ];
}

export const rotateWorkerKeys: Rotation = async (install, state, options) => {
  const batches = await state.remember('batches', () => batchesOf(install, options));
  const enrolled = (await readKeys(install)).filter((key) => key.enrolled && key.state === 'valid').map(({ id }) => id);
  return {
    notices: [
      workersAreReplaced(options),
      ...(enrolled.length > 0
        ? [`Enrolled workers keep their keys until you enroll them again: ${enrolled.join(', ')}.`]
        : []),
    ],
    async check() {
      await checkWeb(install);
      await checkWorkers(install);
      // Both need rights in Nomad that `apply` does not.
      await authorisedKeys(install);
      await refreshKeys(install);
    },
    stages: batches.flatMap(({ pool, ids }) =>
      install.config.workers
        .filter(({ name }) => name === pool)
        .flatMap((found) => batchSteps(install, state, options, found, ids)),
    ),
  };
};
