import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';

const FILES = {
  'p.yml': 'merge: [{template: t}]',
  t: 'jobs: [{name: {{ env "JOB" | regexFind "^[a-z]+" }} }]',
  'out.yml': 'old',
};
const PIPELINE = 'jobs:\n- name: build\n';
const uav = (args, cwd = scratch(FILES)) => deployCi(['uav', ...args], { cwd, env: { JOB: 'build' } });

test('prints the pipeline, also for -o -', async () => {
  expect(await uav(['merge', '-pp.yml', '-o', '-'])).toEqual({ code: 0, stdout: PIPELINE, stderr: '' });
});

test('writes a file, and logs as JSON on request', async () => {
  const cwd = scratch(FILES);
  const { stdout, stderr } = await uav(['-vj', 'merge', '--pipeline=p.yml', '--output', 'out.yml'], cwd);
  expect([stdout, JSON.parse(stderr).msg]).toEqual(['', 'merging t']);
  expect(readFileSync(join(cwd, 'out.yml'), 'utf8')).toBe(PIPELINE);
});

test('a failure leaves the old output as it was', async () => {
  const cwd = scratch({ ...FILES, t: '{{ fail "no" }}' });
  const result = await uav(['merge', '-p', 'p.yml', '-o', 'out.yml'], cwd);
  expect(result).toEqual({ code: 1, stdout: '', stderr: 'error: t:1: fail: no\n  merged from p.yml:1\n' });
  expect(readFileSync(join(cwd, 'out.yml'), 'utf8')).toBe('old');
});

test.each([
  [['merge'], 'name the root file with --pipeline'],
  [['merge', '--pipelin', 'p.yml'], 'unknown flag --pipelin\nDid you mean --pipeline?'],
  [['merge', '-p', 'p.yml', '-o', 'gone/out.yml'], 'there is no directory gone'],
])('%j exits 1', async (args, message) => {
  expect(await uav(args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
