import { branchesName } from '../config/entry-names.js';
import type { BootstrapSettings, Config, PipelineEntry } from '../config/resolve.js';
import { BRANCH_TYPE, entryForBranch } from '../model/branches.js';
import { PHASE_2 } from '../model/names.js';
import { entryJob, formerId } from './bootstrap-entry.js';
import { configResource, getStep, gitResource, imageResource, jobWith, tagsOf, taskStep } from './bootstrap-steps.js';

/** What `pipelines branches --output` writes, and phase 2 reads. */
export const BRANCH_FILES = { list: 'branches.json', pipeline: (index: number) => `${index}.yml` };

/** An instance of phase 2 for one branch. With a job of its own, a broken branch delays or archives no other. */
export function branchPipeline(
  config: Config,
  bootstrap: BootstrapSettings,
  entry: PipelineEntry,
  branch: string,
  ref?: string,
): object {
  const forBranch = entryForBranch(entry, branch);
  return {
    resources: [configResource(bootstrap, ref), gitResource(bootstrap, entry.id, forBranch)],
    jobs: [entryJob(config, bootstrap, forBranch)],
  };
}

/** Sets those instances. Concourse archives one that a build no longer sets, and with it the branch's pipelines. */
export function branchesJob(config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) {
  const name = branchesName(entry.id);
  const list = ['pipelines', 'branches', `--entry=${entry.id}`, '--pin', 'config/.git/ref', '--output', 'listed'];
  const steps = [
    {
      in_parallel: [
        getStep(bootstrap, 'config'),
        { ...getStep(bootstrap, 'repository'), resource: name, params: undefined },
      ],
    },
    taskStep(config, bootstrap, 'list', list, { inputs: ['config'], output: 'listed', signsIn: true }),
    { load_var: 'branches', file: `listed/${BRANCH_FILES.list}`, reveal: true },
    {
      across: [{ var: 'branch', values: '((.:branches))', max_in_flight: 5 }],
      set_pipeline: PHASE_2,
      file: 'listed/((.:branch.file))',
      instance_vars: { entry: entry.id, branch: '((.:branch.name))' },
    },
  ];
  const former = formerId(config, entry);
  return jobWith(name, steps, former && branchesName(former));
}

export const branchesResource = (bootstrap: BootstrapSettings, { id, repo, branches, credentials }: PipelineEntry) => ({
  name: branchesName(id),
  type: BRANCH_TYPE,
  icon: 'source-branch',
  check_every: bootstrap.check_every,
  tags: tagsOf(bootstrap),
  source: { uri: repo, branches, ...credentials },
});

export function branchType(config: Config, bootstrap: BootstrapSettings) {
  const { type, source, version } = imageResource(config);
  // A resource type cannot be pinned, but a registry takes a digest wherever it takes a tag.
  const pinned = { ...source, ...(version && { tag: version.digest }) };
  return { name: BRANCH_TYPE, type, tags: tagsOf(bootstrap), source: pinned };
}
