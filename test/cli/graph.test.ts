import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { job, task } from '../pipeline/helpers.js';
import { deployCi, scratch } from '../support/cli.js';

const PIPELINE = `
groups: [{name: late, jobs: [ship]}]
resources: [{name: repo, type: git}, {name: bin, type: s3}]
jobs:
- {name: test, plan: [{get: repo, trigger: true}, put: bin]}
- {name: ship, plan: [{get: repo, passed: [te*]}, {get: bin, passed: [test], trigger: true}]}
`;

const graph = (args, input = PIPELINE) => deployCi(['graph', '-', ...args], { input });

async function lines(args, input) {
  const { nodes, edges } = JSON.parse((await graph([...args, '--json'], input)).stdout);
  const label = (id) => nodes.find((node) => node.id === id).label;
  return edges.map(({ from, to, dashed, labels }) =>
    `${label(from)} ${dashed ? '..' : '->'} ${label(to)} ${labels}`.trim(),
  );
}

test('jobs are joined by triggers, puts and passed', async () => {
  expect(await lines([])).toEqual(['test -> bin', 'repo -> test', 'test .. ship repo', 'bin -> ship']);
  expect(await lines(['--group', 'late'])).toEqual(['test .. ship repo', 'test -> ship bin']);
});

test('a job shows mappings and what is missing', async () => {
  const plan = [task('a', { makes: ['out'] }), task('b', { needs: ['in', 'lost'], input_mapping: { in: 'out' } })];
  expect(await lines(['--job', 'main'], job(plan))).toEqual([
    '1. task a -> out',
    'out -> 2. task b as in',
    'lost .. 2. task b',
  ]);
});

test('names stay text in every format', async () => {
  const input = JSON.stringify({ jobs: [{ name: '<b>"&\\N]' }] });
  expect((await graph([], input)).stdout).toContain('>&lt;b&gt;&quot;&amp;\\N]</text>');
  expect((await graph(['--format', 'mermaid'], input)).stdout).toContain('n1["#60;b#62;#34;#38;#92;N#93;"]:::job');
});

test('the picture in the docs is the one it draws', async () => {
  const { stdout } = await deployCi(['graph', 'docs/examples/artifacts.yml', '--job', 'ship']);
  expect(stdout).toBe(readFileSync('docs/examples/artifacts.svg', 'utf8'));
});

test('the name of the output picks the format, and the pipeline is never overwritten', async () => {
  const cwd = scratch({ 'p.yml': PIPELINE });
  await deployCi(['graph', 'p.yml', '-o', 'p.dot'], { cwd });
  expect(readFileSync(join(cwd, 'p.dot'), 'utf8')).toMatch(/^digraph/);
  const refused = await deployCi(['graph', 'p.yml', '-o', './p.yml', '--format', 'dot'], { cwd });
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('would overwrite') });
});

test('an unknown job and an endless picture are refused', async () => {
  expect((await graph(['--job', 'shpi'])).stderr).toBe('error: the pipeline has no job `shpi`\nDid you mean `ship`?\n');
  const jobs = Array.from({ length: 1501 }, (_, index) => ({ name: `j${index}` }));
  expect((await graph([], JSON.stringify({ jobs }))).stderr).toContain('the limit for SVG is 1500');
});

test('a task whose file was not read says so', async () => {
  const { stdout } = await graph(
    ['--job', 'main', '--json'],
    job([{ get: 'tools' }, { task: 't', file: 'tools/t.yml' }]),
  );
  expect(JSON.parse(stdout).nodes.at(-1)).toMatchObject({
    label: '2. task t',
    notes: [expect.stringContaining('not read')],
  });
});
