import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Environment } from '../clients/connection.js';
import { findEngine } from '../clients/engine.js';
import { DeployError } from '../support/errors.js';

export interface ImageRequest {
  readonly image: string;
  readonly engine: string | undefined;
  readonly base: string | undefined;
  readonly platform: string | undefined;
  readonly push: boolean;
}

/** The installed package, which holds the Dockerfile and the built command that goes into the image. */
function packageDirectory(directory = dirname(fileURLToPath(import.meta.url))): string {
  if (existsSync(join(directory, 'Dockerfile'))) return directory;
  if (dirname(directory) === directory)
    throw new DeployError('no-dockerfile', 'this copy of deploy-ci has no Dockerfile');
  return packageDirectory(dirname(directory));
}

export function buildImage({ image, engine: wanted, base, platform, push }: ImageRequest, env: Environment): void {
  if (image.includes('@')) {
    throw new DeployError('usage', `cannot build ${image}: a digest names an image that exists`, {
      hint: 'Give a name with --tag.',
    });
  }
  const engine = findEngine(wanted, env);
  const run = (...args: string[]) => {
    // The engine's output is progress, so all of it goes to standard error.
    const { status } = spawnSync(engine, args, { env, stdio: ['ignore', 2, 2] });
    if (status !== 0) throw new DeployError('image-failed', `\`${engine} ${args[0]}\` failed for ${image}`);
  };
  const options = [...(base ? [`--build-arg=BASE=${base}`] : []), ...(platform ? [`--platform=${platform}`] : [])];
  run('build', `--tag=${image}`, ...options, packageDirectory());
  if (push) run('push', image);
}
