import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';
import { configText } from '../support/config.js';
import { nodeWith, nomadWithNodes } from '../support/nodes.js';

// test/e2e/first-bootstrap.test.ts builds for two CPUs with the real Docker. These show which CPUs are chosen.

/** Like Docker's classic builder, it uses a local base image of the platform LOCAL_BASE unless it is told to pull. */
const DOCKER = `#!/bin/sh
echo "$*" >>calls
[ "$1" = image ] && read -r built <built && echo "$built"
[ "$1" = build ] || exit 0
for word; do
  case $word in
    --platform=*) echo "\${LOCAL_BASE:-\${word#*=}}" >built; wanted=\${word#*=} ;;
    --pull) echo "\${PULLED_BASE:-$wanted}" >built ;;
  esac
done
`;

async function image(env, ...flags) {
  const cwd = scratch({
    'deploy-ci.yml': configText({ image: 'r.example.com:5000/ci' }),
    docker: DOCKER,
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
  expect((await image(env)).builds.sort()).toEqual([
    '--tag=r.example.com:5000/ci:latest-amd64 --platform=linux/amd64',
    '--tag=r.example.com:5000/ci:latest-arm64 --platform=linux/arm64',
  ]);
  expect((await image(env, '--platform', 'x86_64,linux/amd64')).platforms).toEqual(['linux/amd64']);
});

test('a build that took a base image for another CPU is repeated with a pull, or else fails', async () => {
  const local = { LOCAL_BASE: 'linux/amd64' };
  expect((await image(local, '--platform', 'linux/arm64')).builds).toEqual([
    '--tag=r.example.com:5000/ci --platform=linux/arm64',
    '--tag=r.example.com:5000/ci --platform=linux/arm64 --pull',
  ]);
  const { stderr } = await image({ ...local, PULLED_BASE: 'linux/amd64' }, '--platform', 'linux/arm64', '--push');
  expect(stderr).toContain('docker did not build r.example.com:5000/ci for linux/arm64');
});

test("without Nomad, the image is built for this machine's CPU, with a warning", async () => {
  expect(await image({})).toEqual({
    platforms: [],
    builds: ['--tag=r.example.com:5000/ci'],
    stderr: expect.stringMatching(/^warning: .*NOMAD_ADDR is not set.*--platform/),
  });
});
