import { namesOf } from '../model/names.js';
import { describeHolderExactly } from '../operation/lease.js';
import { findTarget } from '../operation/target.js';
import { readOperations } from '../status/operations.js';
import { backupStatus } from '../status/scheduled-backup.js';
import { attempt } from '../support/async.js';
import { codeOf } from '../support/errors.js';
import { APPLY, type Checks, fail, failFrom, pass, skipped, warn } from './check.js';

export const OPERATION_CHECKS: Checks = {
  async identity({ install }) {
    const { value: target, error } = await attempt(findTarget(install, { command: 'doctor' }));
    if (codeOf(error) === 'not-ours') return failFrom(error, APPLY);
    if (error) throw error;
    const { location, warnings } = target;
    if (warnings.length > 0)
      return warn('this install is not fully protected against other installs', 'See docs/design/safety.md.', warnings);
    return location.id
      ? pass(`Nomad and Vault have the same install, ${location.install} (${location.id})`)
      : skipped('the install has no identity until `apply` creates one');
  },

  async operations({ install, survey, requireInstalled }) {
    const { lock, unfinished, known } = await readOperations(install, await survey());
    const [first] = unfinished;
    const holder = lock ? [`the lock is held by ${describeHolderExactly(lock)}`] : [];
    if (first)
      return (lock ? warn : fail)(first.message, first.fix, [
        ...unfinished.slice(1).map(({ message }) => message),
        ...holder,
      ]);
    await requireInstalled();
    if (!known) return skipped('the state of operations could not be read from Vault or from Nomad');
    return { ...pass('no restore, upgrade, rotation or update is unfinished'), details: holder };
  },
};

export const BACKUP_CHECKS: Checks = {
  async backup({ install, requireInstalled }) {
    await requireInstalled();
    const status = await backupStatus(install);
    if (!status) return skipped('backup.schedule is not set');
    const job = namesOf(install.config).backup;
    if (status.problems.length > 0)
      return fail(
        'the scheduled backup is not working',
        `Fix the cause, then test the backup with \`nomad job periodic force ${job}\`.`,
        status.problems,
      );
    return status.succeeded_at
      ? pass(`the last scheduled backup succeeded at ${status.succeeded_at}`)
      : skipped('the first scheduled backup is not due yet');
  },
};
