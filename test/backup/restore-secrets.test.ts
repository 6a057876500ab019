import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readIdentities } from '../../src/backup/archive/age.js';
import { openArchive } from '../../src/backup/archive/read.js';
import { addMissing, ownSecrets, teamVars } from '../../src/backup/restore-secrets.js';
import { useInstalls } from '../support/install.js';

const newInstall = useInstalls();

const SUPPLIED = ['local-users/jane@example.com', 'worker-env/default', 'web-files', 'registry', 'registry-mirror'];
const COPY = 'pipelines/main/bootstrap/deploy-ci-registry';
const SITE_VAR = 'apps/token';

test("users' passwords and supplied secrets come back, but no copy, and no var of the site's beside them", async () => {
  const { run, directory, recipient, deployment, putSecret, eraseSecret, secret } = await newInstall();
  const paths = [...SUPPLIED, COPY, SITE_VAR];
  for (const path of paths) await putSecret(path, { password: 'archived' });
  const backup = await run(['backup', 'a.tar', '--recipient', recipient]);
  expect(backup.code, backup.stderr).toBe(0);
  for (const path of paths) await eraseSecret(path);

  const { secrets } = await openArchive(join(directory, 'a.tar'), readIdentities(join(directory, 'key')));
  await addMissing(deployment.store, { ...ownSecrets(secrets), ...teamVars(secrets) });
  const found = await Promise.all(paths.map(secret));
  expect(paths.filter((_, index) => found[index])).toEqual(SUPPLIED);
});
