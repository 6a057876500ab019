import { expect, test } from 'vitest';
import { isLive } from '../../src/clients/nomad.js';
import { startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();
const WIPE = ['destroy', '--yes', '--delete-database'];

test('a batch job that never starts is removed, and an earlier run does not count as its result', async () => {
  const site = await startSite();
  const { name, run, refusal } = await newRepository(site);
  await run('apply');
  await run(...WIPE);
  site.stuck = /-wipe$/;
  expect(await refusal(...WIPE, '--timeout', '1')).toContain(`still waiting for ${name}-db-wipe to end`);
  expect([site.scheduler.jobs.size, site.scheduler.allocations.filter(isLive)]).toEqual([0, []]);
});
