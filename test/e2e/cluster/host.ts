import { spawn } from 'node:child_process';
import { mkdirSync, openSync, readdirSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../src/support/errors.js';
import { waitFor } from '../../../src/support/wait.js';
import { start, writeFiles } from '../../support/cli.js';

export const WORK = process.env.E2E_DIR;

/** The address of all that the site provides: Vault, Nomad's server, git, the registry and the load balancer. */
export const SITE = '10.231.0.1';
export const REGISTRY = `${SITE}:5000`;
/** Where a test may start a second registry, which Docker also reaches over plain HTTP. */
export const PRIVATE_REGISTRY = `${SITE}:5001`;

/** Runs a program that must succeed, and gives its output. */
export async function run(program, args, options = {}) {
  const { code, stdout, stderr } = await start(program, args, options).done;
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} exited with ${code}:\n${stdout}${stderr}`);
  return stdout.trim();
}

export const docker = (...args) => run('docker', args);

export function daemon(name, program, args, env = {}) {
  const log = openSync(join(WORK, 'logs', `${name}.log`), 'a');
  return spawn(program, args, { env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', log, log] });
}

/** Waits until `ask` gives something true. What it throws meanwhile counts as "not yet". */
export async function until(what, ask, seconds = 180, pauseMs = 1000) {
  let reason = '';
  const attempt = async () => {
    try {
      return (await ask()) || undefined;
    } catch (error) {
      reason = `: ${messageOf(error)}`;
    }
  };
  const answer = await waitFor(seconds, attempt, pauseMs);
  if (answer === undefined) throw new Error(`waited ${seconds} s for ${what}${reason}`);
  return answer;
}

export async function addAddress(device, address) {
  await run('ip', ['link', 'add', device, 'type', 'bridge']);
  await run('ip', ['address', 'add', `${address}/32`, 'dev', device]);
  await run('ip', ['link', 'set', device, 'up']);
}

/** Loads an image that run.sh saves for only some files. */
export const loadExtraImage = (image) =>
  docker('load', '-i', join(process.env.E2E_IMAGES, 'extra', `${image.replace(/[/:]/g, '_')}.tar`));

export async function startRegistry(name, addr, auth = undefined) {
  const storage = { filesystem: { rootdirectory: `${WORK}/docker/${name}` } };
  writeFiles(WORK, { [`${name}.yml`]: JSON.stringify({ version: '0.1', storage, http: { addr }, auth }) });
  daemon(name, 'docker-registry', ['serve', `${WORK}/${name}.yml`]);
  await until(`the registry at ${addr}`, async () => (await fetch(`http://${addr}/v2/`)).status < 500);
}

async function startDocker() {
  const plainHttp = [REGISTRY, PRIVATE_REGISTRY].map((address) => `--insecure-registry=${address}`);
  const options = [`--data-root=${WORK}/docker`, ...plainHttp, `--dns=${SITE}`];
  daemon('docker', 'dockerd', options);
  await until('Docker', () => docker('version'));
  for (const archive of readdirSync(process.env.E2E_IMAGES).filter((name) => name !== 'extra'))
    await docker('load', '-i', join(process.env.E2E_IMAGES, archive));
  await startRegistry('registry', REGISTRY);
  await docker('tag', 'busybox:stable', `${REGISTRY}/busybox:latest`);
  await docker('push', `${REGISTRY}/busybox:latest`);
}

/** The machine as the cluster sees it, with Docker and a registry. */
export async function prepareHost() {
  if (!WORK || Object.keys(networkInterfaces()).length > 0)
    throw new Error('run this with `make e2e`, which isolates it');
  for (const directory of ['logs', 'srv']) mkdirSync(join(WORK, directory));
  await run('mount', ['-t', 'tmpfs', 'tmpfs', '/run']);
  await run('mount', ['--bind', join(WORK, 'srv'), '/srv']);
  await run('ip', ['link', 'set', 'lo', 'up']);
  await addAddress('site', SITE);
  await startDocker();
}
