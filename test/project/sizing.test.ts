import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { waitFor } from '../../src/support/wait.js';
import { deployCi, scratch } from '../support/cli.js';
import { nodeWith, nomadWithNodes } from '../support/nodes.js';
import { standIn } from '../support/stand-in.js';
import { startAtTerminal } from '../support/terminal.js';

const SMALL = nodeWith({ name: 'small', cpu: 4000, memory: 7900 });
const LARGE = nodeWith({ name: 'large', cpu: 32_000, memory: 64_000 });

function poolIn(cwd) {
  const [{ count, resources }] = loadConfig(join(cwd, 'deploy-ci.yml')).workers;
  return { count, ...resources };
}

async function poolAfterInit(env, ...flags) {
  const cwd = scratch();
  const { code, stderr } = await deployCi(['init', '--yes', ...flags], { cwd, env });
  expect(code, stderr).toBe(0);
  return { ...poolIn(cwd), stderr };
}

test.each([
  ['half of the smallest node', [SMALL, LARGE], [], { cpu: 2000, memory: 3840, count: undefined }],
  [
    'half of the largest node for one worker',
    [SMALL, LARGE],
    ['--workers', '1'],
    { cpu: 16_000, memory: 32_000, count: 1 },
  ],
  ['what web and the database leave', [nodeWith({ cpu: 2000, memory: 4096 })], [], { cpu: 900, memory: 1792 }],
  ['the least that can work', [nodeWith({ cpu: 1000, memory: 2048 })], [], { cpu: 500, memory: 1024 }],
  ['what a flag says', [LARGE], ['--worker-memory', '6000'], { cpu: 16_000, memory: 6000 }],
  [
    'half of what is not reserved',
    [{ ...LARGE, ReservedResources: { Memory: { MemoryMB: 32_768 } } }],
    [],
    { memory: 15_616 },
  ],
  ...[{ Status: 'down' }, { SchedulingEligibility: 'ineligible' }, { NodePool: 'other' }, { Attributes: {} }].map(
    (state) => [
      `no less for a node with ${JSON.stringify(state)}`,
      [{ ...SMALL, ...state }, LARGE],
      [],
      { memory: 32_000 },
    ],
  ),
])('init proposes %s', async (_, nodes, flags, expected) => {
  expect(await poolAfterInit(await nomadWithNodes(nodes), ...flags)).toMatchObject(expected);
});

test('init leaves room for the jobs that run already', async () => {
  const Tasks = { app: { Cpu: { CpuShares: 100 }, Memory: { MemoryMB: 50_000 } } };
  const env = await nomadWithNodes([LARGE], [{ NodeID: 'large', AllocatedResources: { Tasks } }]);
  expect(await poolAfterInit(env)).toMatchObject({ cpu: 16_000, memory: 11_520 });
});

test('at a terminal, init asks for the count, and then proposes the size for that count', async () => {
  const cwd = scratch();
  const flags = '--external-url http://ci --image ci:1 --vault-address http://v --nomad-version 2.0 --repo git@g:ci';
  const env = await nomadWithNodes([SMALL, LARGE]);
  const { child, output, done } = startAtTerminal(['init', ...flags.split(' ')], { cwd, env });
  for (const [question, answer] of [
    ['Nomad has 2 nodes', '1'],
    ['MB of memory', ''],
    ['MHz of CPU', '4000'],
  ]) {
    expect(await waitFor(60, async () => output.stdout.includes(question), 20), output.stdout).toBe(true);
    child.stdin.write(`${answer}\r`);
  }
  expect((await done).code).toBe(0);
  expect(poolIn(cwd)).toMatchObject({ count: 1, memory: 32_000, cpu: 4000 });
});

test('init warns and uses the default size if the token may not read the nodes', async () => {
  const { address } = await standIn(() => [403, 'Permission denied']);
  const stderr = expect.stringContaining('The workers get the default size');
  expect(await poolAfterInit({ NOMAD_ADDR: address })).toMatchObject({ cpu: 1000, memory: 2048, stderr });
});

test.each([
  ['--workers', '0'],
  ['--workers', 'some'],
  ['--worker-memory', '1'],
  ['--worker-cpu', 'x'],
])('init refuses %s %s', async (...flag) => {
  expect(await deployCi(['init', ...flag], { cwd: scratch() })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('worker'),
  });
});
