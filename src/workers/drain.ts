import { buildsOn } from '../install/builds.js';
import type { Install } from '../install/install.js';
import { type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { waitFor, withoutRepeats } from '../support/wait.js';
import { changeHold } from './holds.js';
import { labelOf, type Seat } from './roster.js';

export type Leaving = 'land' | 'retire';

const DONE = { land: 'landed', retire: 'retired' } as const;

/** Asks again at each look, because a worker that reconnects to another web node is `running` again. */
async function stillThere(install: Install, how: Leaving, names: readonly string[]): Promise<string[]> {
  const concourse = await install.concourse();
  const left = (await concourse.workers()).filter(
    ({ name, state }) => names.includes(name) && !(how === 'land' && state === 'landed'),
  );
  for (const { name, state } of left) {
    const asked = state === (how === 'land' ? 'landing' : 'retiring');
    if (!asked) await concourse.changeWorker(name, how);
  }
  return left.map(({ name }) => name);
}

/** The hold goes first: without it, Nomad would restart the worker as soon as it had left. */
export function planLeaving(install: Install, how: Leaving, seats: readonly Seat[]): Step[] {
  return seats.map((seat) => {
    const { pool, onNomad, hold, registrations } = seat;
    const names = registrations.map(({ name }) => name);
    const moves = Boolean(pool?.count && onNomad);
    const keepsCaches = how === 'land' && (!moves || pool?.work_volume || pool?.work_dir);
    const details = onlyText(
      `${how}s after its builds, and ${keepsCaches ? 'keeps' : 'loses'} its caches`,
      moves && 'Nomad starts a worker on another node in its place, if a suitable node exists',
    );
    return step('update', 'worker', labelOf(seat), details, async () => {
      if (pool && onNomad && hold !== 'revoked') await changeHold(install, pool, seat.id, DONE[how]);
      await stillThere(install, how, names);
    });
  });
}

export async function awaitLeaving(install: Install, how: Leaving, seats: readonly Seat[]): Promise<void> {
  const names = seats.flatMap(({ registrations }) => registrations.map(({ name }) => name));
  const report = withoutRepeats(install.progress);
  let cause = '';
  const hasLeft = async () => {
    const left = await stillThere(install, how, names);
    if (left.length === 0) return true;
    const builds = await buildsOn(await install.concourse(), left);
    cause =
      builds.length > 0
        ? `still running ${builds.join(', ')}`
        : "no build is running there, so only Concourse's next garbage collection is needed";
    report(`waiting for ${left.join(', ')} to ${how}: ${cause}`);
    return false;
  };
  if (await waitFor(install.timeoutSeconds, hasLeft, 3000)) return;
  throw new DeployError(
    'timeout',
    `${seats.map(labelOf).join(', ')} has not ${DONE[how]} after ${install.timeoutSeconds} s: ${cause}`,
    {
      hint: `The worker will still ${how} by itself. Run this command again to wait longer, or stop a build with \`fly abort-build\`.`,
    },
  );
}
