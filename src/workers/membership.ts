import { ServerError, statusOf, urlPath } from '../clients/connection.js';
import { isLive, isWanted } from '../clients/nomad.js';
import type { Install } from '../install/install.js';
import { namesOf } from '../model/names.js';
import { privateKeyPath, publicKeyPath, spareKeyPath } from '../model/vault-layout.js';
import { type Plan, type Step, step } from '../operation/change.js';
import { must } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { sleep, waitFor } from '../support/wait.js';
import { changeHold } from './holds.js';
import { authorisedKeys, refreshKeys } from './keys.js';
import { hasDeparted, labelOf, rosterOf, type Seat } from './roster.js';
import type { Survey } from './survey.js';

/** Between web's file changing and its gateway having read it. */
const RELOAD_MS = 2000;
const REMOVAL_SECONDS = 90;

/** Refreshes web's keys, and waits until every web node has this one, or until none has. */
export async function awaitAuthorisation(install: Install, blob: string, wanted: boolean): Promise<void> {
  await refreshKeys(install);
  const settled = async () => (await authorisedKeys(install)).every((blobs) => blobs.has(blob) === wanted);
  if (await waitFor(install.timeoutSeconds, settled)) return sleep(RELOAD_MS);
  throw new DeployError(
    'timeout',
    `web has not ${wanted ? 'loaded' : 'removed'} the key after ${install.timeoutSeconds} s`,
    {
      hint: 'The change is stored in Vault. Run `deploy-ci doctor` to find out why web does not read it, then run this command again.',
    },
  );
}

async function unregister(install: Install, name: string): Promise<void> {
  const concourse = await install.concourse();
  const isGone = async () => {
    // Concourse answers 500 if the worker has gone already, and 200 without effect to a user who lacks the right.
    await concourse.request('DELETE', urlPath('workers', name)).catch((error) => {
      if (statusOf(error) !== 500) throw error;
    });
    return (await concourse.workers()).every((worker) => worker.name !== name);
  };
  // Its list of workers is a cache, which follows the database a moment later.
  if (!(await waitFor(REMOVAL_SECONDS, isGone)))
    throw new DeployError('concourse-refused', `Concourse at ${concourse.address} did not remove the worker ${name}`);
}

/** The entry stays, without a key. The key task can create an entry but not replace one, so it cannot add a key. */
export function planRevoke(install: Install, seats: readonly Seat[]): Step[] {
  const { store } = install;
  return seats.flatMap((seat) => {
    const { poolName, pool, id, key, onNomad } = seat;
    if (!poolName || (!key && id.length === 8)) {
      throw new DeployError('worker-unknown', `no key in Vault is known to belong to ${labelOf(seat)}`, {
        hint: 'Revoke the worker by the name under which it was enrolled. `deploy-ci workers list` shows these names.',
      });
    }
    const path = publicKeyPath(poolName, id);
    const withdraw = async () => {
      // The old key is kept under another name, so that a second run can tell when web has dropped it.
      const { fields } = await store.read(path);
      const blob = key?.blob ?? fields?.revoked_key;
      if (!fields?.revoked || key?.blob) {
        await store.update(path, () => ({
          revoked: new Date().toISOString(),
          revoked_key: blob,
          enrolled: key?.enrolled || undefined,
        }));
      }
      for (const which of ['old', 'new'] as const) await store.erase(spareKeyPath(poolName, id, which));
      if (pool && onNomad) await changeHold(install, pool, id, 'revoked');
      await awaitAuthorisation(install, String(blob), false);
    };
    return [
      step('update', 'key', store.nameOf(path), [`revoked, so that ${labelOf(seat)} cannot join`], withdraw),
      ...seat.registrations.map(({ name }) =>
        step('remove', 'worker', name, ['its running builds end with an error'], () => unregister(install, name)),
      ),
    ];
  });
}

/** The public half goes last, since the entry is what a second run finds. */
const eraseKey = ({ store }: Install, pool: string, id: string, details: readonly string[]): Step =>
  step('remove', 'key', store.nameOf(publicKeyPath(pool, id)), details, async () => {
    await store.erase(privateKeyPath(pool, id));
    await store.erase(publicKeyPath(pool, id));
  });

/** Only an evaluation replaces a stopped worker, so the right to one is tried before the worker is stopped. */
const requireEvaluation = ({ config, nomad }: Install, job: string): Promise<void> =>
  nomad.evaluateJob(job).catch((error) => {
    if (!(error instanceof ServerError) || error.status !== 403) throw error;
    throw error.withHint(
      `The worker was not stopped. To replace it, the token needs submit-job and alloc-lifecycle in the namespace ${config.nomad.namespace}. Run this command again with such a token.`,
    );
  });

/** Lifts a hold. A node whose key is revoked or unusable gets a new pair, which needs a new allocation. */
export function planResume(install: Install, seats: readonly Seat[]): Step[] {
  const { config, nomad } = install;
  return seats.flatMap((seat) => {
    const { pool, id, key, hold, allocation } = seat;
    if (!pool || !seat.onNomad) {
      throw new DeployError('worker-external', `${labelOf(seat)} is not run by this install's jobs`, {
        hint: 'Start the worker on its own machine. If the worker is revoked, first enroll it with a new key.',
      });
    }
    const live = allocation && (pool.count ? isWanted : isLive)(allocation) ? allocation : undefined;
    const needsKey = key?.state !== 'valid';
    const job = namesOf(config).workerJob(pool);
    const restart = async () => {
      if (live) {
        await requireEvaluation(install, job);
        await nomad.stopAllocation(live.ID);
      }
      await refreshKeys(install);
      // Nomad replaces a system job's allocation only at an evaluation after that has ended.
      await waitFor(install.timeoutSeconds, async () => !live || !isLive(await nomad.allocation(live.ID)));
      await nomad.evaluateJob(job);
    };
    return [
      ...(key && needsKey
        ? [eraseKey(install, pool.name, id, [`the key is ${key.state}, so the node will create a new key pair`])]
        : []),
      ...(hold ? [step('remove', 'hold on', labelOf(seat), [], () => changeHold(install, pool, id, undefined))] : []),
      // Nomad decides whether a counted pool needs this node.
      ...((live ? needsKey : !pool.count) ? [step('create', 'allocation for', labelOf(seat), [], restart)] : []),
    ];
  });
}

/** What departed nodes left, and registrations that a node's newer worker has replaced. A revocation stays. */
export function planPrune(install: Install, found: Survey): Plan {
  for (const answer of [found.nodes, found.allocations, found.keys, found.registrations]) must<unknown>(answer);
  const registrations: Step[] = [];
  const keys: Step[] = [];
  const warnings: string[] = [];
  for (const seat of rosterOf(install.config, found)) {
    const { pool, poolName, key, id, hold, node } = seat;
    if (key?.abandoned) keys.push(eraseKey(install, key.pool, id, ['left by an abandoned rotation']));
    const departed = hasDeparted(seat, found);
    const gone =
      departed || (poolName !== undefined && !pool && seat.onNomad && seat.registrations[0]?.state !== 'running');
    const why = [
      departed
        ? `${labelOf(seat)} is ${node ? 'down' : 'unknown to Nomad'}`
        : gone
          ? 'its pool was removed from the config'
          : 'a newer worker has replaced it',
    ];
    for (const [index, { name, state }] of seat.registrations.entries()) {
      if (gone || (index > 0 && ['stalled', 'landed'].includes(state))) {
        registrations.push(step('remove', 'worker', name, why, () => unregister(install, name)));
      } else if (state === 'stalled') {
        warnings.push(
          `${name} is stalled, but its machine may still be running. To remove the worker, run \`deploy-ci workers retire ${name}\`.`,
        );
      }
    }
    if (!gone || key?.state === 'revoked') continue;
    if (pool && hold)
      keys.push(step('remove', 'hold on', labelOf(seat), why, () => changeHold(install, pool, id, undefined)));
    if (key) keys.push(eraseKey(install, key.pool, id, why));
  }
  const refresh = step('update', 'keys of', namesOf(install.config).web, [], () => refreshKeys(install));
  return { steps: [...registrations, ...keys, ...(keys.length > 0 ? [refresh] : [])], warnings };
}
