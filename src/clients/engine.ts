import { spawnSync } from 'node:child_process';
import { DeployError } from '../support/errors.js';
import type { Environment } from './connection.js';

export const ENGINES = ['docker', 'podman'] as const;

export function findEngine(wanted: string | undefined, env: Environment): string {
  const candidates = wanted ? [wanted] : ENGINES;
  const engine = candidates.find((name) => spawnSync(name, ['info'], { env, stdio: 'ignore' }).status === 0);
  if (engine) return engine;
  throw new DeployError('no-engine', `no working ${candidates.join(' or ')} was found`, {
    hint: `Install one, and check that \`${candidates[0]} info\` succeeds.`,
  });
}
