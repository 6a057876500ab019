import { expect, test } from 'vitest';
import { bootstrapStatus } from '../../src/status/status.js';
import { configWith } from '../support/config.js';

test("a job's first build has no end while it is pending, although Concourse lists Go's zero time", async () => {
  const jobs = async () => [{ name: 'first', next_build: { name: '1', status: 'pending', end_time: -62135596800 } }];
  const config = configWith({ bootstrap: { repo: 'https://git.example.com/ci.git' } });
  const [job] = await bootstrapStatus({ config, concourse: async () => ({ jobs }) });
  expect(job).toEqual({ job: 'bootstrap/first', status: 'pending', build: '1', ended_at: null });
});
