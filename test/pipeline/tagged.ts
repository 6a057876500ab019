import { job, task } from './helpers.js';

const build = task('build');

/** Pipelines that put `tags` where only Concourse 8.3 takes them, and near misses. */
export const TAGGED = {
  job: job([build], { tags: ['arm'] }),
  do: job([{ do: [build], tags: ['arm', ''] }]),
  'in_parallel list': job([{ in_parallel: [build], tags: ['arm'] }]),
  'in_parallel map': job([{ in_parallel: { steps: [build], limit: 1 }, tags: ['arm'], attempts: 2 }]),
  hook: job([build], { ensure: { do: [task('clean')], tags: ['arm'] } }),
  empty: job([{ do: [build], tags: [] }], { tags: null }),
  'beside steps': job([{ in_parallel: { steps: [build], tags: ['arm'] } }]),
  try: job([{ try: build, tags: ['arm'] }]),
  'text on a job': job([build], { tags: 'arm' }),
  'number on a job': job([build], { tags: [1] }),
  'text on a do': job([{ do: [build], tags: 'arm' }]),
};
