import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Environment } from '../clients/connection.js';
import { findEngine } from '../clients/engine.js';
import { registryOf } from '../config/hosts.js';
import type { Config } from '../config/resolve.js';
import { platformOf, readyLinuxNodes, runsTaskImage } from '../install/nodes.js';
import { DeployError } from '../support/errors.js';
import { optionalNomad } from './nomad.js';

export interface ImageRequest {
  readonly image: string;
  readonly engine: string | undefined;
  readonly base: string | undefined;
  /** Empty for the engine's own platform. */
  readonly platforms: readonly string[];
  readonly push: boolean;
}

const OWN_PLATFORM = `linux/${process.arch === 'x64' ? 'amd64' : process.arch}`;

/** The platforms of the nodes that run the task image. Without a config, those of all ready Linux nodes. */
export async function nodePlatforms(config: Config | undefined, env: Environment): Promise<string[]> {
  if (!env.NOMAD_ADDR) throw new Error('NOMAD_ADDR is not set');
  const all = await readyLinuxNodes(optionalNomad(env));
  const platforms = all.flatMap((node) => ((!config || runsTaskImage(node, config)) && platformOf(node)) || []);
  if (platforms.length === 0) throw new Error('no ready node fits the jobs');
  return [...new Set(platforms)].sort();
}

/** The installed package, which contains the Dockerfile and the built command that goes into the image. */
function packageDirectory(directory = dirname(fileURLToPath(import.meta.url))): string {
  if (existsSync(join(directory, 'Dockerfile'))) return directory;
  if (dirname(directory) === directory)
    throw new DeployError('no-dockerfile', 'this copy of deploy-ci has no Dockerfile');
  return packageDirectory(dirname(directory));
}

/** The name of one platform's part of an image, such as `deploy-ci:1-arm64`. */
const nameFor = (image: string, platform: string) =>
  `${/:[^/]+$/.test(image) ? image : `${image}:latest`}-${platform.replace(/^linux\//, '').replaceAll('/', '')}`;

/** `docker manifest` talks to the registry itself, and does not know which ones the daemon reaches without TLS. */
function isInsecureForDocker(image: string, env: Environment): boolean {
  const format = '--format={{range .RegistryConfig.IndexConfigs}}{{if not .Secure}}{{.Name}} {{end}}{{end}}';
  const { stdout } = spawnSync('docker', ['info', format], { env, encoding: 'utf8' });
  return stdout.split(/\s+/).includes(registryOf(image) ?? '-');
}

function hasPlatform(engine: string, tag: string, platform: string, env: Environment): boolean {
  const format = '--format={{.Os}}/{{.Architecture}}';
  const { stdout } = spawnSync(engine, ['image', 'inspect', format, tag], { env, encoding: 'utf8' });
  return `${platform}/`.startsWith(`${stdout.trim()}/`);
}

/** The commands that push one name for the parts, which are in the registry already. */
function manifestCommands(engine: string, image: string, parts: readonly string[], env: Environment): string[][] {
  if (engine === 'podman') {
    const list = `localhost/deploy-ci-${randomUUID()}`;
    return [
      ['manifest', 'create', list, ...parts.map((part) => `docker://${part}`)],
      ['manifest', 'push', '--rm', list, `docker://${image}`],
    ];
  }
  const insecure = isInsecureForDocker(image, env) ? ['--insecure'] : [];
  return [
    ['manifest', 'create', '--amend', ...insecure, image, ...parts],
    ['manifest', 'push', '--purge', ...insecure, image],
  ];
}

/** Several platforms are built one by one and then joined, which needs neither buildx nor an emulator. */
export function buildImage({ image, engine: wanted, base, platforms, push }: ImageRequest, env: Environment): void {
  if (image.includes('@')) {
    throw new DeployError('usage', `cannot build ${image}: a name with a digest refers to an existing image`, {
      hint: 'Give another name with --tag.',
    });
  }
  const engine = findEngine(wanted, env);
  const run = (args: readonly string[], more: Environment = {}) => {
    // The engine's output is progress, so all of it goes to standard error.
    const { status } = spawnSync(engine, args, { env: { ...env, ...more }, stdio: ['ignore', 2, 2] });
    if (status === 0) return;
    throw new DeployError('image-failed', `\`${engine} ${args[0]}\` failed for ${image}`, {
      hint: 'Fix the error above, then run `deploy-ci image` again.',
    });
  };
  const build = (tag: string, platform?: string, more?: Environment) => {
    const options = [...(base ? [`--build-arg=BASE=${base}`] : []), ...(platform ? [`--platform=${platform}`] : [])];
    const isBuiltWith = (...flags: string[]) => {
      run(['build', `--tag=${tag}`, ...options, ...flags, packageDirectory()], more);
      return !platform || hasPlatform(engine, tag, platform, env);
    };
    // An engine may reuse a local base image of another platform. Always pulling would rule out a base that is only local.
    if (!isBuiltWith() && !isBuiltWith('--pull')) {
      throw new DeployError('image-failed', `${engine} did not build ${tag} for ${platform}`, {
        hint: `Use a base image that exists for ${platform}, with --base.`,
      });
    }
    if (push) run(['push', tag]);
    return tag;
  };
  if (platforms.length <= 1) return void build(image, platforms[0]);

  // This machine's own platform comes last, so that the local base image and the local tag can run here afterwards.
  const ordered = platforms.toSorted((a, b) => Number(a === OWN_PLATFORM) - Number(b === OWN_PLATFORM));
  // An attestation would turn each part into a list of its own, which cannot be joined.
  const parts = ordered.map((each) => build(nameFor(image, each), each, { BUILDX_NO_DEFAULT_ATTESTATIONS: '1' }));
  run(['tag', parts.at(-1) ?? '', image]);
  if (push) for (const command of manifestCommands(engine, image, parts, env)) run(command);
}
