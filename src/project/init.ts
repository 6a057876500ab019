import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Environment, settingsOf, tlsSettings } from '../clients/connection.js';
import { parseConfig } from '../config/load.js';
import { DEFAULT_NOMAD_VERSION } from '../config/schema/index.js';
import { generateFiles } from '../generate/files.js';
import { DeployError, messageOf } from '../support/errors.js';
import { replaceFile } from '../support/write-file.js';
import { fileChanges, LOCK_FILE, refuseHandEdits, writeChanges } from './repository.js';
import { type Answers, STARTER_TEAM, starterConfig } from './starter.js';

const CONFIG_FILE = 'deploy-ci.yml';

/** A file with more is a system's bundle of public CAs, which the images have too. */
const MAX_PRIVATE_CERTIFICATES = 10;

const nomadAt = async (env: Environment) => (await import('./nomad.js')).optionalNomad(env);

async function nomadVersionAt(env: Environment, warn: (line: string) => void): Promise<string | undefined> {
  if (!env.NOMAD_ADDR) return undefined;
  try {
    const agent = await (await nomadAt(env)).agent();
    return /^\d+\.\d+\.\d+/.exec(agent.config.Version?.Version ?? '')?.[0];
  } catch (error) {
    warn(`warning: ${messageOf(error)}`);
    return undefined;
  }
}

/** How many nodes could run a worker, and the size to propose for a number of workers. Nothing if Nomad does not say. */
export async function detectNodes(env: Environment, warn: (line: string) => void) {
  if (!env.NOMAD_ADDR) return undefined;
  const { proposeSize, roomOnNodes } = await import('./sizing.js');
  const config = parseConfig(starterConfig(fallbackAnswers('0')));
  try {
    const rooms = await roomOnNodes(await nomadAt(env), config);
    if (rooms.length > 0)
      return { count: rooms.length, sizeFor: (workers?: number) => proposeSize(rooms, config, workers) };
    warn('warning: Nomad has no ready Linux node in its default node pool, so the workers get the default size.');
  } catch (error) {
    warn(`warning: The workers get the default size, because Nomad's nodes could not be read: ${messageOf(error)}`);
  }
  return undefined;
}

/** The answers that the environment and Nomad provide. */
export async function detectAnswers(env: Environment, given: Partial<Answers>, warn: (line: string) => void) {
  const vault = settingsOf(env, 'BAO', 'VAULT');
  // Only the certificates, whatever else their file holds.
  const certificates = tlsSettings(vault).ca?.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  return {
    vaultAddress: vault('ADDR'),
    vaultNamespace: vault('NAMESPACE')?.replace(/^\/|\/$/g, ''),
    vaultCa:
      certificates.length <= MAX_PRIVATE_CERTIFICATES ? certificates.map((pem) => `${pem}\n`).join('') : undefined,
    nomadNamespace: env.NOMAD_NAMESPACE === '*' ? undefined : env.NOMAD_NAMESPACE,
    nomadVersion: given.nomadVersion ? undefined : await nomadVersionAt(env, warn),
  };
}

/** Enough for one machine. */
export const fallbackAnswers = (ownVersion: string): Answers => ({
  externalUrl: 'http://localhost:8080',
  image: `deploy-ci:${ownVersion}`,
  vaultAddress: 'http://127.0.0.1:8200',
  nomadVersion: DEFAULT_NOMAD_VERSION,
  repo: undefined,
  branch: 'main',
  workerCpu: 1000,
  workerMemory: 2048,
});

/** What is wrong with these answers, without the places in a file that does not exist yet. */
export function answersFault(answers: Answers): string | undefined {
  try {
    parseConfig(starterConfig(answers), CONFIG_FILE);
    return undefined;
  } catch (error) {
    return messageOf(error).replace(/^deploy-ci\.yml(:\d+:\d+: | has .*\n)/gm, '');
  }
}

export function refuseExistingConfig(directory: string): void {
  const path = join(directory, CONFIG_FILE);
  if (!existsSync(path)) return;
  throw new DeployError('config-exists', `${path} already exists`, {
    hint: 'Edit it, then run `deploy-ci generate`.',
  });
}

/** Writes a new repository, or nothing if any file would be overwritten. Returns the paths written. */
export function initRepository(directory: string, answers: Answers): string[] {
  refuseExistingConfig(directory);
  const fault = answersFault(answers);
  if (fault) throw new DeployError('bad-config', fault);
  const content = starterConfig(answers);
  const generated = generateFiles(parseConfig(content));
  const changes = fileChanges(directory, generated);
  refuseHandEdits(changes, 'Move these files, or run `deploy-ci init` with a new directory.');
  writeChanges(directory, generated, changes);
  // The config goes last, so that an interrupted `init` can be run again.
  const own = [...(existsSync(join(directory, 'teams')) ? [] : [STARTER_TEAM]), { path: CONFIG_FILE, content }];
  for (const file of own) replaceFile(join(directory, file.path), file.content);
  return [...own.reverse().map(({ path }) => path), ...generated.map(({ path }) => path), LOCK_FILE];
}
