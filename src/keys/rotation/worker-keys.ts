import type { Pool } from '../../config/resolve.js';
import { PRIVATE_KEYS, privateKeyPath, publicKeyPath } from '../../generate/vault-layout.js';
import { authorisedKeys, readKeys, refreshKeys } from '../../operate/keys.js';
import { awaitAuthorisation, replaceEntry } from '../../operate/membership.js';
import { isSameKey, newPrivateKey, publicKeyOf } from '../key-pair.js';
import type { Rotation, RotationStep, Run } from './rotation.js';
import { patchSecret } from './secrets.js';
import { checkWeb } from './web.js';
import {
  awaitSafeMoment,
  checkWorkers,
  inBatches,
  liveWorkers,
  replaceWorkers,
  workersAreReplaced,
} from './workers.js';

interface NodeKeys {
  readonly id: string;
  readonly oldPublic: string;
  readonly newPublic: string;
  readonly newPrivate: string;
}

/** The nodes whose key web takes. A revoked one stays revoked, and an enrolled worker's private key is not ours. */
async function batchesOf(run: Run): Promise<{ pool: string; ids: string[] }[]> {
  const valid = (await readKeys(run)).filter(({ state, enrolled }) => state === 'valid' && !enrolled);
  const batches = [];
  for (const { name: pool } of run.config.workers) {
    const owned = await run.store.list(`${PRIVATE_KEYS}/${pool}`);
    const ids = valid.filter((key) => key.pool === pool && owned.includes(key.id)).map(({ id }) => id);
    batches.push(...inBatches(ids, run.parallel).map((ids) => ({ pool, ids })));
  }
  return batches;
}

function batchSteps(run: Run, pool: Pool, ids: readonly string[]): RotationStep[] {
  const { store, state } = run;
  const publishedKey = async (id: string) => (await store.read(publicKeyPath(pool.name, id))).fields?.public_key;
  const makeFor = async (id: string): Promise<NodeKeys[]> => {
    const oldPublic = publicKeyOf((await store.read(privateKeyPath(pool.name, id))).fields?.private_key);
    if (!oldPublic || !isSameKey(await publishedKey(id), oldPublic)) {
      run.progress(`warning: left out ${pool.name}/${id}, which has no valid pair of keys`);
      return [];
    }
    const newPrivate = await newPrivateKey();
    return [{ id, oldPublic, newPrivate, newPublic: String(publicKeyOf(newPrivate)) }];
  };
  const keys = () => state.remember('keys', async () => (await Promise.all(ids.map(makeFor))).flat());
  // Entries beside the node's own, so that web takes both keys whichever of them that one holds.
  const sparesOf = (nodes: readonly NodeKeys[]) =>
    nodes.flatMap(({ id, oldPublic, newPublic }) => [
      { path: publicKeyPath(pool.name, `${id}.old`), key: oldPublic },
      { path: publicKeyPath(pool.name, `${id}.new`), key: newPublic },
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
    for (const { path, key } of sparesOf(nodes)) await replaceEntry(store, path, { public_key: key, rotating: true });
    for (const { newPublic } of nodes) await awaitAuthorisation(run, blobOf(newPublic), true);
  }
  async function change() {
    // From here Nomad may restart the worker by itself.
    await awaitSafeMoment(run, pool, ids);
    for (const { id, newPublic, newPrivate } of await stillValid()) {
      await patchSecret(run, privateKeyPath(pool.name, id), { private_key: newPrivate });
      await patchSecret(run, publicKeyPath(pool.name, id), { public_key: newPublic });
    }
  }
  async function replace() {
    const onThese = async () => (await liveWorkers(run, pool)).filter(({ NodeID }) => ids.includes(NodeID));
    await replaceWorkers(run, pool, await state.remember('allocations', onThese));
  }
  async function withdraw() {
    for (const { path } of sparesOf(await keys())) await store.erase(path);
    for (const { oldPublic } of await keys()) await awaitAuthorisation(run, blobOf(oldPublic), false);
  }

  const nodes = ids.map((id) => `${pool.name}/${id.slice(0, 8)}`).join(', ');
  return [
    { name: `let web take a new key for ${nodes}`, perform: authorise },
    { name: `give the new key to ${nodes}`, perform: change },
    { name: `replace the worker of ${nodes}`, perform: replace },
    { name: `withdraw the old key of ${nodes}`, perform: withdraw, forget: ['keys', 'allocations'] },
  ];
}

export const rotateWorkerKeys: Rotation = async (run) => {
  const batches = await run.state.remember('batches', () => batchesOf(run));
  const enrolled = (await readKeys(run)).filter((key) => key.enrolled && key.state === 'valid').map(({ id }) => id);
  return {
    notices: [
      workersAreReplaced(run),
      ...(enrolled.length > 0 ? [`Enrolled workers keep their keys until enrolled anew: ${enrolled.join(', ')}.`] : []),
    ],
    async check() {
      await checkWeb(run);
      await checkWorkers(run);
      // Both need rights in Nomad that `apply` does not.
      await authorisedKeys(run);
      await refreshKeys(run);
    },
    steps: batches.flatMap(({ pool, ids }) =>
      run.config.workers.filter(({ name }) => name === pool).flatMap((found) => batchSteps(run, found, ids)),
    ),
  };
};
