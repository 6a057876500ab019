import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';
import { configText } from '../support/config.js';
import { nodeWith, nomadWithNodes } from '../support/nodes.js';

// test/e2e/first-bootstrap.test.ts builds for two CPUs with the real Docker. These show which CPUs are chosen.

async function image(env, ...flags) {
  const cwd = scratch({
    'deploy-ci.yml': configText({ image: 'r.example.com:5000/ci' }),
    docker: '#!/bin/sh\necho "$*" >>calls\n',
  });
  chmodSync(join(cwd, 'docker'), 0o755);
  const { stdout, stderr } = await deployCi(['image', '--json', ...flags], { cwd, env: { ...env, PATH: cwd } });
  const builds = readFileSync(join(cwd, 'calls'), 'utf8').match(/(?<=^build ).*(?= \/)/gm);
  return { platforms: JSON.parse(stdout).platforms, builds, stderr };
}

const ARM = nodeWith({ name: 'a', arch: 'arm64' });
const X86 = nodeWith({ name: 'x' });

test('the image is built for the CPU of the nodes that the config uses', async () => {
  expect(await image(await nomadWithNodes([ARM, { ...X86, NodePool: 'other' }]))).toEqual({
    platforms: ['linux/arm64'],
    builds: ['--tag=r.example.com:5000/ci --platform=linux/arm64'],
    stderr: '',
  });
});

test('nodes with two kinds of CPU get a build each, unless --platform names one', async () => {
  const env = await nomadWithNodes([ARM, X86, { ...X86, ID: 'y' }]);
  expect((await image(env)).builds).toEqual([
    '--tag=r.example.com:5000/ci:latest-amd64 --platform=linux/amd64',
    '--tag=r.example.com:5000/ci:latest-arm64 --platform=linux/arm64',
  ]);
  expect((await image(env, '--platform', 'linux/amd64')).platforms).toEqual(['linux/amd64']);
});

test("without Nomad, the image is built for this machine's CPU, with a warning", async () => {
  expect(await image({})).toEqual({
    platforms: [],
    builds: ['--tag=r.example.com:5000/ci'],
    stderr: expect.stringMatching(/^warning: .*NOMAD_ADDR is not set.*--platform/),
  });
});
