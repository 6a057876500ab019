import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { sleep } from '../../../src/support/wait.js';
import { deployCi, writeFiles } from '../../support/cli.js';
import { merged } from '../../support/config.js';
import { startOpenBao } from '../../support/openbao.js';
import { concourseThroughFly, startLoadBalancer } from './concourse.js';
import { createRepository, startGitServer } from './git.js';
import { docker, prepareHost, REGISTRY, SITE, WORK } from './host.js';
import { startNomad } from './nomad.js';

export const EXTERNAL_URL = `http://${SITE}`;

/** Houdini, because it needs no privileged container, and runs safely inside an ordinary one. */
export const POOL = { runtime: 'houdini', resources: { cpu: 500, memory: 2048 } };

/** Prints a figure for docs/reference/testing.md. */
export const figure = (name, value) => console.log(`figure: ${name}: ${value}`);

/**
 * Empty servers, and a repository on which `init`, `generate` and `image --push` have run. `settings` go into its
 * deploy-ci.yml. The first client has the database's volume.
 */
export async function startCluster({
  settings = {},
  clients = 2,
  bootstrap = false,
  branch = 'main',
  agents = {},
  vaultConfig = undefined,
} = {}) {
  await prepareHost();
  startGitServer();
  const vault = await startOpenBao({ host: SITE, configFile: vaultConfig });
  const repository = await createRepository('ci', branch);
  const configPath = join(repository.directory, 'deploy-ci.yml');
  const env = { ...vault.env, HOME: WORK };

  /** All that the command has printed, in which no secret may be. */
  const transcript = [];
  async function attempt(...args) {
    const result = await deployCi(args, { cwd: repository.directory, env });
    transcript.push(result.stdout, result.stderr);
    return result;
  }
  async function succeed(...args) {
    const result = await attempt(...args);
    if (result.code !== 0)
      throw new Error(`deploy-ci ${args.join(' ')} exited with ${result.code}:\n${result.stderr}${result.stdout}`);
    return result;
  }
  const configure = (changes) =>
    writeFiles(repository.directory, {
      'deploy-ci.yml': stringify(merged(parse(readFileSync(configPath, 'utf8')), changes)),
    });

  const fromGit = bootstrap ? ['--repo', repository.url, '--branch', branch] : [];
  await succeed(
    'init',
    '--external-url',
    EXTERNAL_URL,
    '--image',
    `${REGISTRY}/deploy-ci:e2e`,
    '--nomad-version',
    '1.6.5',
    ...fromGit,
  );
  configure({ workers: { default: POOL } });
  if (bootstrap) configure({ bootstrap: { image_source: { insecure: true } } });
  configure(settings);
  await succeed('generate');
  await succeed('image', '--push');

  const nomad = await startNomad(repository.directory, vault.token, agents);
  Object.assign(env, nomad.env);
  const volume = existsSync(join(repository.directory, 'agent/database-client.hcl')) ? 'concourse-db' : undefined;
  for (let count = 0; count < clients; count++) await nomad.addClient({ volume: count === 0 ? volume : undefined });
  startLoadBalancer(nomad, 'concourse-web');
  writeFiles(WORK, {
    env: Object.entries(env)
      .map(([name, value]) => `export ${name}=${value}\n`)
      .join(''),
  });

  return {
    vault,
    nomad,
    repository,
    env,
    transcript,
    attempt,
    deployCi: succeed,
    configure,
    concourse: concourseThroughFly(() => succeed('login', '--yes'), env),
    putSecret: (path, data) => vault.api('POST', `kv/data/concourse/${path}`, { data }),
    secret: async (path) => (await vault.api('GET', `kv/data/concourse/${path}`)).data?.data,
    /** Runs a command in a task's container. */
    exec: (allocation, task, ...command) => docker('exec', `${task}-${allocation.ID}`, ...command),
    async sql(statement, database = 'concourse') {
      const [allocation] = await nomad.running('concourse-db');
      return docker(
        'exec',
        `postgres-${allocation.ID}`,
        'psql',
        '-XAt',
        '-U',
        'postgres',
        '-d',
        database,
        '-c',
        statement,
      );
    },
  };
}

/** With E2E_HOLD set, the cluster stays up after the tests until that file is removed, to be looked at with nsenter. */
export async function holdCluster() {
  if (!process.env.E2E_HOLD) return;
  writeFiles('/', { [process.env.E2E_HOLD]: `${WORK}\n` });
  while (existsSync(process.env.E2E_HOLD)) await sleep(1000);
}
