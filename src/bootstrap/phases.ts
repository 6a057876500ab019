import { dirname, join } from 'node:path';
import { phaseOne, phaseTwo, pipelineYaml } from '../generate/bootstrap-pipelines.js';
import { DeployError } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import { loadFetchedConfig, requireConfigFiles } from './config-files.js';
import { readTeams, teamsDirectory } from './team-files.js';

/** A phase's pipeline, for the config at `path`. */
export function phaseText(path: string, phase: number, ref?: string): string {
  const config = loadFetchedConfig(path);
  const { bootstrap } = config;
  if (!bootstrap)
    throw new DeployError('no-bootstrap', `${path} has no \`bootstrap\``, { hint: 'Add bootstrap.repo to it.' });
  if (phase === 1) return pipelineYaml(phaseOne(config, bootstrap));
  requireConfigFiles(bootstrap, path);
  if (bootstrap.pipeline) return readTextFile(join(dirname(path), bootstrap.pipeline), 64 * MIB);
  // Failing here keeps phase 2 on the last good commit. Failing in `start` would hold up every repository.
  readTeams(teamsDirectory(path));
  return pipelineYaml(phaseTwo(config, bootstrap, ref));
}
