import { configJsonSchema } from '../config/json-schema.js';
import type { Config } from '../config/resolve.js';
import { agentFiles } from './agent.js';
import { phaseOne, pipelineYaml } from './bootstrap-pipelines.js';
import { allJobsOf } from './jobs/index.js';
import { monitoringFiles } from './monitoring/index.js';
import { policiesOf, rolesOf } from './policies.js';
import { GENERATED_NOTICE, type GeneratedFile } from './render.js';

const PHASE_ONE_HEADER = `${GENERATED_NOTICE}
#
# Phase 1 of the bootstrap. This pipeline sets the pipeline \`bootstrap2\` from git.
# The bootstrap task, which runs beside web, sets phase 1 itself.

`;

/** Every generated file. The same config always produces the same bytes. */
export function generateFiles(config: Config): GeneratedFile[] {
  const { bootstrap } = config;
  return [
    { path: 'deploy-ci.schema.json', content: configJsonSchema() },
    ...allJobsOf(config).map(({ path, content }) => ({ path, content })),
    ...policiesOf(config).map(({ name, content }) => ({ path: `policies/${name}.hcl`, content })),
    ...rolesOf(config).map(({ name, body }) => ({
      path: `policies/roles/${name}.json`,
      content: `${JSON.stringify(body, null, 2)}\n`,
    })),
    ...(bootstrap
      ? [{ path: 'ci/bootstrap.yml', content: PHASE_ONE_HEADER + pipelineYaml(phaseOne(config, bootstrap)) }]
      : []),
    ...agentFiles(config),
    ...monitoringFiles(config),
  ];
}
