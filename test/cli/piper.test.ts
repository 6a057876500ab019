import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';

test('writes its default file, and warns on standard error', async () => {
  const cwd = scratch({ 'jobs/a.yml': 'meta: {name: a}\ndata:\n  k: {{ .Args.x }}' });
  const { code, stdout, stderr } = await deployCi(['piper', '--worldgroup=false'], { cwd });
  expect([code, stdout]).toEqual([0, '']);
  expect(stderr).toContain('warning: jobs/a.yml:3: {{ .Args.x }} is missing');
  expect(readFileSync(join(cwd, 'pipeline.generated.yaml'), 'utf8')).toBe(
    'groups: []\nresource_types: []\nresources: []\njobs:\n- k: <no value>\n  name: a\n',
  );
});

test.each([
  [['--outptu', 'x'], 2, 'unknown flag --outptu'],
  [['--output'], 2, '--output needs a value'],
  [[], 1, 'there is no data: section'],
])('%j exits %i', async (args, code, message) => {
  const result = await deployCi(['piper', ...args], { cwd: scratch({ 'jobs/a.yml': 'meta: {}' }) });
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) });
});
