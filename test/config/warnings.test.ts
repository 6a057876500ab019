import { expect, test } from 'vitest';
import { configWarnings } from '../../src/config/warnings.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

test("an entry whose job's name depends on another entry is told the id that keeps it", () => {
  const [first, second] = ['a/*.yml', 'b/*.yml'].map((files) => ({
    repo: 'https://example.com/shop.git',
    team: 'apps',
    files,
  }));
  const config = configWith({ ...BOOTSTRAP, pipelines: [first, second] });
  const { id } = config.pipelines[1];
  expect(configWarnings(config)).toEqual([expect.stringMatching(`^pipelines.1. .* Add \`id: ${id}\``)]);
  for (const pipelines of [[first, { ...second, id }], [{ ...second, id }]]) {
    const pinned = configWith({ ...BOOTSTRAP, pipelines });
    expect([configWarnings(pinned), pinned.pipelines.at(-1).id]).toEqual([[], id]);
  }
});

test("a pool's own health port is said to be ignored", () => {
  const config = configWith({ workers: { default: { env: { CONCOURSE_HEALTHCHECK_BIND_PORT: '9999' } } } });
  expect(configWarnings(config)).toEqual([
    expect.stringContaining('which is ignored, because Nomad chooses that port'),
  ]);
});
