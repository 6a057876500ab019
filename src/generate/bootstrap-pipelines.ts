import { posix } from 'node:path';
import { stringify } from 'yaml';
import type { BootstrapSettings, Config } from '../config/resolve.js';
import { PHASE_1_JOB, PHASE_2, PHASE_2_JOB } from '../model/names.js';
import { branchesJob, branchesResource, branchType } from './bootstrap-branches.js';
import { entryJob, entryResource } from './bootstrap-entry.js';
import { configResource, getStep, gitResource, jobWith, taskStep } from './bootstrap-steps.js';

/** Quotes whatever YAML 1.1, Go's dialect, would not read back as the same text. */
export const pipelineYaml = (pipeline: object): string =>
  stringify(pipeline, { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 });

export function phaseOne(config: Config, bootstrap: BootstrapSettings): object {
  const rendered = `rendered/${PHASE_2}.yml`;
  const render = ['bootstrap', '--print', '2', '--pin', 'config/.git/ref', '--output', rendered];
  const steps = bootstrap.pipeline
    ? [{ set_pipeline: PHASE_2, file: posix.join('config', posix.dirname(bootstrap.config_file), bootstrap.pipeline) }]
    : [
        taskStep(config, bootstrap, 'render', render, { inputs: ['config'], output: 'rendered' }),
        { set_pipeline: PHASE_2, file: rendered },
      ];
  return {
    resources: [gitResource(bootstrap, 'config')],
    jobs: [jobWith(PHASE_1_JOB, [getStep(bootstrap, 'config'), ...steps])],
  };
}

/** With `ref`, it runs on the very commit that it was rendered from, so its jobs and the config always agree. */
export function phaseTwo(config: Config, bootstrap: BootstrapSettings, ref?: string): object {
  const applyTeams = taskStep(config, bootstrap, 'teams', ['teams', 'apply', '--yes'], {
    inputs: ['config'],
    signsIn: true,
  });
  const withBranches = config.pipelines.filter(({ branches }) => branches.length > 0);
  return {
    resource_types: withBranches.length > 0 ? [branchType(config, bootstrap)] : undefined,
    resources: [
      configResource(bootstrap, ref),
      ...config.pipelines.map((entry) => entryResource(config, bootstrap, entry)),
      ...withBranches.map((entry) => branchesResource(bootstrap, entry)),
    ],
    jobs: [
      jobWith(PHASE_2_JOB, [getStep(bootstrap, 'config'), applyTeams]),
      ...config.pipelines.map((entry) => entryJob(config, bootstrap, entry)),
      ...withBranches.map((entry) => branchesJob(config, bootstrap, entry)),
    ],
  };
}
