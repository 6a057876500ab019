import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseDocument } from 'yaml';
import { CLI, start, writeFiles } from '../support/cli.js';
import { createPrivateRepository, startSshHost } from './cluster/git-hosts.js';
import { docker, REGISTRY, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, startCluster } from './cluster/index.js';

const PAGE = readFileSync(new URL('../../docs/tutorial.md', import.meta.url), 'utf8');
const STEPS = PAGE.split(/^## /m).filter((section) => /^\d\./.test(section));

const blocksOf = (step, language) =>
  [...STEPS[step - 1].matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, text]) => text);

let cluster;
let gitHost;
let env;
let cwd = WORK;
const followed = new Set();

/** Runs the commands of one step in a shell, in the directory where the last step ended. Returns all output. */
async function follow(step) {
  followed.add(step);
  const script = `exec 2>&1\n${blocksOf(step, 'sh').join('')}pwd >"$HOME/cwd"`;
  const { code, stdout } = await start('bash', ['-ec', script], { cwd, env }).done;
  console.log(stdout);
  expect(code).toBe(0);
  cwd = readFileSync(join(WORK, 'cwd'), 'utf8').trim();
  cluster.transcript.push(stdout);
  return stdout;
}

const read = (directory, path) => readFileSync(join(directory, path), 'utf8');

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true });
  gitHost = await startSshHost();
  await docker('tag', 'busybox:stable', `${REGISTRY}/library/busybox:latest`);
  await docker('push', `${REGISTRY}/library/busybox:latest`);
  mkdirSync(join(WORK, 'bin'));
  symlinkSync(CLI, join(WORK, 'bin/deploy-ci'));
  writeFiles(WORK, { '.gitconfig': '[user]\nname = test\nemail = test@example.com\n' });
  env = {
    ...cluster.env,
    ...gitHost.env,
    PATH: `${WORK}/bin:${process.env.PATH}`,
    CI_URL: EXTERNAL_URL,
    CI_IMAGE: `${REGISTRY}/platform/deploy-ci:1`,
    CI_REPO: gitHost.urlOf(await createPrivateRepository('ci')),
  };
});

afterAll(holdCluster);

test("steps 1 and 2: init sizes the workers from the nodes, and writes the settings that the cluster's agents have", async () => {
  expect(await follow(1)).toContain('Nomad has 2 nodes for workers');
  const config = parseDocument(read(cwd, 'deploy-ci.yml'));
  expect(config.getIn(['workers', 'default', 'resources', 'cpu'])).toBe(10_000);

  // The test's cluster has no route to Docker Hub, no TLS on its registry, and no kernel of its own for containerd.
  config.setIn(['workers', 'default', 'runtime'], 'houdini');
  config.setIn(['bootstrap', 'image_source'], { insecure: true });
  config.set('registry', { mirror: `http://${REGISTRY}` });
  writeFiles(cwd, { 'deploy-ci.yml': String(config) });
  await cluster.deployCi('generate', '--config', join(cwd, 'deploy-ci.yml'));

  await follow(2);
  for (const file of ['agent/server.hcl', 'agent/client.hcl', 'agent/database-client.hcl'])
    expect(read(cwd, file)).toBe(read(cluster.repository.directory, file));
});

test('step 3: the image is built for the nodes, and doctor finds it in the registry', async () => {
  const output = await follow(3);
  expect(output).toContain(`Pushed ${env.CI_IMAGE} for linux/`);
  expect(output).toMatch(/^pass +task-image +the registry has/m);
});

test('steps 4 to 6: apply creates the deploy key, explains the refused clone, and then follows the bootstrap', async () => {
  await follow(4);
  const [publicKey] = /^ssh-rsa \S+$/m.exec(await follow(5));

  const refused = await follow(6);
  expect(refused).toContain('The bootstrap failed in bootstrap/config');
  expect(refused).toContain('Could not read from remote repository');
  expect(refused).toContain(publicKey);

  gitHost.addKey(publicKey);
  expect(await follow(6)).toContain(blocksOf(6, 'text')[0]);
  expect(await follow(6)).not.toMatch(/ssh-rsa|first bootstrap|has registered/);
});

test('step 7: the build passes, and no step has printed the private key', async () => {
  expect(await follow(7)).toMatch(/^Hello from Concourse[\s\S]*^succeeded/m);
  expect(followed.size).toBe(STEPS.length);
  const { value } = await cluster.secret('pipelines/main/git-deploy-key');
  expect(cluster.transcript.join('')).not.toContain(value.split('\n')[2]);
});

test('doctor sees that every node has run the image, and plan says what a change would replace', async () => {
  const { stdout } = await cluster.attempt('doctor', '--config', join(cwd, 'deploy-ci.yml'));
  expect(stdout).toMatch(/^pass +task-image .* 2 of 2 have run it/m);

  // The README shows this output.
  console.log((await cluster.deployCi('status', '--config', join(cwd, 'deploy-ci.yml'))).stdout);
  writeFiles(cwd, { 'deploy-ci.yml': read(cwd, 'deploy-ci.yml').replace(/memory: \d+/, 'memory: 4096') });
  const plan = await cluster.attempt('plan', '--config', join(cwd, 'deploy-ci.yml'));
  console.log(plan.stdout);
  expect(plan.stdout).toContain('2 workers will be replaced. Web will not restart.');
});
