import { reachConcourse } from '../install/concourse.js';
import type { Install } from '../install/install.js';
import { resumeWeb, startWeb, stopWeb, webJob } from '../lifecycle/web.js';
import { stage } from '../operation/runner.js';
import { DeployError } from '../support/errors.js';
import type { RotationStage } from './rotation.js';

export const WEB_RESTARTS =
  'Web stops and starts again, so the UI and the API are briefly unavailable. Running builds continue afterwards.';

/** Web must be running: a rotation must not start a web that someone has stopped. */
export async function checkWeb(install: Install): Promise<void> {
  const job = await webJob(install);
  if (job.Stop) {
    throw new DeployError('not-running', `the job ${job.ID} is stopped`, {
      next: 'Finish the operation that stopped web, or run `deploy-ci apply`.',
    });
  }
  await reachConcourse(install);
}

/**
 * Two steps. No web node runs during `change`, so none serves the old secret beside another's new one, or keeps a
 * revoked session in its cache. Only a new allocation is sure to read Vault again.
 */
export function withWebStopped(install: Install, what: string, change: () => Promise<void>): RotationStage[] {
  async function stopAndChange() {
    await stopWeb(install);
    await install.guard.check();
    await change().catch(async (error) => {
      // A failed change must not leave web stopped.
      await resumeWeb(install);
      throw error;
    });
  }
  return [
    stage(`stop web and ${what}`, stopAndChange),
    stage(`start web, having stopped it to ${what}`, () => startWeb(install)),
  ];
}
