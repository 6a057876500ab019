import { afterAll, expect, test } from 'vitest';
import { CLI, start } from '../support/cli.js';
import { until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, figure, holdCluster, startCluster } from './cluster/index.js';

const HELD_SECONDS = 180;

afterAll(holdCluster);

test('a migration that is held for three minutes is not killed, and completes', async () => {
  const cluster = await startCluster({ clients: 1, settings: { concourse: { version: '7.14.3' } } });
  await cluster.deployCi('apply');
  cluster.configure({ concourse: { version: '8.2.5' } });
  const upgrade = start(process.execPath, [CLI, 'upgrade', '--yes', '--backup', WORK], {
    cwd: cluster.repository.directory,
    env: cluster.env,
  });
  await until('the backup', () => upgrade.output.stderr.includes('which migrates the database'), 180, 20);

  // The migration to version 8 rewrites this table.
  const holding = cluster.sql(`BEGIN; LOCK resource_config_versions; SELECT pg_sleep(${HELD_SECONDS + 20}); COMMIT`);
  const blockedFor = async () =>
    Number(
      await cluster.sql(
        "SELECT extract(epoch FROM max(now() - query_start)) FROM pg_stat_activity WHERE wait_event_type = 'Lock'",
      ),
    );
  await until('the migration to be held that long', async () => (await blockedFor()) > HELD_SECONDS, HELD_SECONDS + 30);
  figure('the migration was held for', `${Math.round(await blockedFor())} s`);
  await holding;

  const { code, stderr } = await upgrade.done;
  expect([code, stderr]).toEqual([0, expect.stringContaining('waiting for web to migrate or re-encrypt the database')]);
  const [web] = await cluster.nomad.running('concourse-web');
  expect(web.TaskStates.web.Restarts).toBe(0);
  expect((await (await fetch(`${EXTERNAL_URL}/api/v1/info`)).json()).version).toBe('8.2.5');
});
