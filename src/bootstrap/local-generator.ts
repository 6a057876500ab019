import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { cpSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { findEngine } from '../clients/engine.js';
import { registryOf } from '../config/hosts.js';
import type { Generator, PipelineEntry } from '../config/resolve.js';
import { secondsOf } from '../config/schema/values.js';
import { GENERATOR_FOLDERS, generatorArguments, resultFolder } from '../generate/generator.js';
import { codeOf, DeployError } from '../support/errors.js';
import type { CloneContext } from './checkouts.js';
import type { GeneratorResults } from './generated.js';
import { submodulesOf } from './submodules.js';

const WORK = '/deploy-ci';

const CONFINED = ['--network=none', '--cap-drop=ALL', '--security-opt=no-new-privileges', '--user=0:0'];

/** Without `.git`, which can contain credentials, and with empty submodules where the bootstrap would fetch none. */
function copyCheckout(entry: PipelineEntry, checkout: string, target: string): void {
  const root = realpathSync(checkout);
  const unfetched = entry.submodules ? [] : submodulesOf(root).map(({ path }) => path);
  const filter = (path: string) => basename(path) !== '.git' && !unfetched.some((own) => join(root, own) === path);
  cpSync(root, target, { recursive: true, verbatimSymlinks: true, filter });
  for (const path of unfetched) mkdirSync(join(target, path), { recursive: true });
}

/** Files are copied in and out. A mount would not work with a remote engine, and would leave files that root owns. */
function runInContainer(engine: string, generator: Generator, scratch: string, { env }: CloneContext): void {
  const container = `deploy-ci-${randomUUID()}`;
  const run = (args: string[], timeout?: number) => {
    // What the engine and the command say is progress. The pipeline is in a file.
    const stdio = ['ignore', args[0] === 'start' ? 2 : 'ignore', 2] as const;
    const { status, error } = spawnSync(engine, args, { env, stdio: [...stdio], timeout, killSignal: 'SIGKILL' });
    if (codeOf(error) === 'ETIMEDOUT') {
      throw new DeployError('render-limit', `the command did not finish in ${generator.timeout}`, {
        hint: 'Raise `timeout` in `render`.',
      });
    }
    if (status === 0) return;
    if (args[0] !== 'start')
      throw new DeployError('render-failed', `\`${engine} ${args[0]}\` failed for ${generator.image}`);
    throw new DeployError('render-failed', `the command exited with ${status} in ${generator.image}`, {
      hint: 'On this machine, the command has no network and no .git folder. In the bootstrap, it has both.',
    });
  };
  // As Concourse reads a short name. Podman would search other registries.
  const image = registryOf(generator.image) ? generator.image : `docker.io/${generator.image}`;
  const options = [`--name=${container}`, ...CONFINED, `--workdir=${WORK}`, '--entrypoint=sh'];
  try {
    run(['create', ...options, image, ...generatorArguments(generator)]);
    run(['cp', `${join(scratch, 'in')}/.`, `${container}:${WORK}`]);
    run(['start', '--attach', container], secondsOf(generator.timeout) * 1000);
    run(['cp', `${container}:${WORK}/${resultFolder(generator)}/.`, join(scratch, 'out')]);
  } finally {
    spawnSync(engine, ['rm', '--force', '--volumes', container], { env, stdio: 'ignore' });
  }
}

/** Runs an entry's generators in the user's Docker or Podman, with no network and nothing but a copy of the checkout. */
export const runLocally =
  (entry: PipelineEntry, checkout: string, context: CloneContext): GeneratorResults =>
  async (generator, _, read) => {
    const engine = findEngine(undefined, context.env);
    context.progress?.(`${entry.id}: running its command in ${generator.image}, with ${engine}`);
    const scratch = mkdtempSync(join(tmpdir(), 'deploy-ci-'));
    try {
      mkdirSync(join(scratch, 'in', GENERATOR_FOLDERS.printed), { recursive: true });
      mkdirSync(join(scratch, 'out'));
      copyCheckout(entry, checkout, join(scratch, 'in', GENERATOR_FOLDERS.repository));
      runInContainer(engine, generator, scratch, context);
      return read(join(scratch, 'out'));
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  };
