import { posix } from 'node:path';
import { stringify } from 'yaml';
import { branchesName } from '../config/entry-names.js';
import { gitHost } from '../config/hosts.js';
import type { BootstrapSettings, Config, Generator, PipelineEntry } from '../config/resolve.js';
import { BRANCH_TYPE, entryForBranch } from '../model/branches.js';
import { PHASE_1_JOB, PHASE_2, PHASE_2_JOB } from '../model/names.js';
import { buildsNeedLogin, isBesideTaskImage } from '../model/registry.js';
import { AUTOMATION_VAR, REGISTRY_VAR } from '../model/vault-layout.js';
import { webhookEntryOf, webhookVar } from '../model/webhooks.js';
import { GENERATOR_FOLDERS, generatorArguments, resultFolder } from './generator.js';

/** What `pipelines discover --output` writes, and phase 2 reads. */
export const FOUND = {
  list: 'pipelines.json',
  otherNames: 'other-names.json',
  pipeline: (name: string) => `pipelines/${name}.yml`,
  varFile: (index: number) => `vars/${index}.yml`,
  ownVars: (name: string) => `own-vars/${name}.yml`,
};

/** What `pipelines branches --output` writes, and phase 2 reads. */
export const BRANCH_FILES = { list: 'branches.json', pipeline: (index: number) => `${index}.yml` };

/** The artifact with the result of an entry's generator. */
export const generatedFolder = (index: number) => `generated-${index + 1}`;

/** Only an Aviator `fly` block gives a pipeline vars of its own. Other entries are spared reading one more file. */
export const hasOwnVars = ({ render }: PipelineEntry): boolean => render.some(({ tool }) => tool === 'aviator');

/** Quotes whatever YAML 1.1, Go's dialect, would not read back as the same text. */
export const pipelineYaml = (pipeline: object): string =>
  stringify(pipeline, { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 });

const REGISTRY_LOGIN = { username: `((${REGISTRY_VAR}.username))`, password: `((${REGISTRY_VAR}.password))` };

function registryImage(image: string, sourceWith: (own: object) => object) {
  const [, repository, tag, digest] = /^(.+?)(?::([\w.-]+))?(?:@(.+))?$/.exec(image) ?? [];
  return { type: 'registry-image', source: sourceWith({ repository, tag }), version: digest && { digest } };
}

const accessToTaskImage = (config: Config, login = REGISTRY_LOGIN) => ({
  ...(buildsNeedLogin(config) && login),
  ...config.bootstrap?.image_source,
});

/** `login` is used only if the image needs the registry's. */
export const imageResource = (config: Config, login = REGISTRY_LOGIN) =>
  registryImage(config.image, (own) => ({ ...own, ...accessToTaskImage(config, login) }));

/** For each task, get and check. A task's image follows the task's tags, and the other steps run on web. */
const tagsOf = ({ tags }: BootstrapSettings) => (tags.length > 0 ? tags : undefined);

interface TaskParts {
  readonly inputs: readonly string[];
  readonly output?: string;
  /** Only for tasks that never see another repository's content. */
  readonly signsIn?: boolean;
}

function taskStep(config: Config, bootstrap: BootstrapSettings, name: string, args: string[], parts: TaskParts) {
  const credentials = {
    CONCOURSE_URL: bootstrap.concourse_url,
    CONCOURSE_CACERT_BYTES: config.concourse.ca_cert,
    CONCOURSE_USERNAME: `((${AUTOMATION_VAR}.username))`,
    CONCOURSE_PASSWORD: `((${AUTOMATION_VAR}.password))`,
  };
  return {
    task: name,
    tags: tagsOf(bootstrap),
    // Nothing runs a failed job again before the next commit, so ride out a registry's or a worker's hiccup.
    attempts: 2,
    timeout: '15m',
    config: {
      platform: 'linux',
      image_resource: imageResource(config),
      inputs: parts.inputs.map((input) => ({ name: input })),
      outputs: parts.output ? [{ name: parts.output }] : undefined,
      params: parts.signsIn ? credentials : undefined,
      run: {
        path: '/usr/local/bin/deploy-ci',
        args: [...args, '--config', `config/${bootstrap.config_file}`],
        // Concourse makes outputs that only the container's root can write to.
        user: parts.output && 'root',
      },
    },
  };
}

/** Runs the repository's code, so it gets that repository and nothing else. A login stays in the fetch of its image. */
function generatorStep(config: Config, bootstrap: BootstrapSettings, generator: Generator, index: number) {
  const access = isBesideTaskImage(config, generator.image) && accessToTaskImage(config);
  const result = resultFolder(generator);
  return {
    task: `generate-${index + 1}`,
    tags: tagsOf(bootstrap),
    attempts: 2,
    timeout: generator.timeout,
    output_mapping: { [result]: generatedFolder(index) },
    config: {
      platform: 'linux',
      image_resource: registryImage(generator.image, (own) => ({ ...access, ...own })),
      inputs: [{ name: GENERATOR_FOLDERS.repository }],
      outputs: [{ name: result }],
      run: { path: 'sh', args: generatorArguments(generator), user: 'root' },
    },
  };
}

type Repository = BootstrapSettings | PipelineEntry;

/**
 * The git resource offers `username` and `password` to every host. Where the repository's content can name hosts, they
 * go in `submodule_credentials`, which are for one host, and which the clone and LFS use too.
 */
function gitCredentials({ repo, credentials = {}, submodules, lfs }: Repository) {
  const { username, password, ...ssh } = credentials;
  if (!(submodules || lfs) || !password) return credentials;
  return { submodule_credentials: [{ host: gitHost(repo), username, password }], ...ssh };
}

function gitResource(bootstrap: BootstrapSettings, name: string, from: Repository = bootstrap) {
  const source = { uri: from.repo, branch: from.branch, ...gitCredentials(from), disable_ci_skip: true };
  return { name, type: 'git', icon: 'git', check_every: bootstrap.check_every, tags: tagsOf(bootstrap), source };
}

const getStep = (bootstrap: BootstrapSettings, name: string, { submodules, lfs }: Repository = bootstrap) => ({
  get: name,
  trigger: true,
  attempts: 3,
  tags: tagsOf(bootstrap),
  params: { submodules: submodules ? 'all' : 'none', disable_git_lfs: !lfs },
});

const jobWith = (name: string, plan: readonly object[], oldName?: string) => ({
  name,
  old_name: oldName,
  // An older build must never set a pipeline after a newer one.
  serial: true,
  build_log_retention: { builds: 100 },
  plan,
});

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

/** One job for each entry, so that one repository's fault neither holds up nor archives another's pipelines. */
function entryJob(config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) {
  const selection = [`--entry=${entry.id}`, ...(entry.is_for_branch ? [`--branch=${entry.branch}`] : [])];
  const ofEntry = (command: string, ...rest: string[]) => ['pipelines', command, ...selection, ...rest];
  const generated = entry.generators.map((_, index) => generatedFolder(index));
  const results = generated.flatMap((folder) => ['--generated', folder]);
  const discover = ofEntry('discover', '--checkout', 'repository', ...results, '--output', 'found');
  const settle = (name: string) =>
    taskStep(config, bootstrap, name, ofEntry('settle', '--found', 'found'), {
      inputs: ['config', 'found'],
      signsIn: true,
    });
  const varFiles = [entry.vars, ...entry.var_files].map((_, index) => FOUND.varFile(index));
  if (hasOwnVars(entry)) varFiles.push(FOUND.ownVars('((.:pipeline))'));
  const setPipeline = (instanceVars?: object) => ({
    set_pipeline: '((.:pipeline))',
    team: entry.team,
    file: `found/${FOUND.pipeline('((.:pipeline))')}`,
    // Never `vars`: Concourse would look a ((secret)) up there, and store its value in the pipeline.
    var_files: varFiles.map((file) => `found/${file}`),
    instance_vars: instanceVars,
  });
  const steps = [
    {
      in_parallel: [
        // Waiting for the job `start` would cost a round of the scheduler, so `claim` makes the team if it is first.
        getStep(bootstrap, 'config'),
        { ...getStep(bootstrap, 'repository', entry), resource: entry.id },
      ],
    },
    ...entry.generators.map((generator, index) => generatorStep(config, bootstrap, generator, index)),
    taskStep(config, bootstrap, 'discover', discover, {
      inputs: ['config', 'repository', ...generated],
      output: 'found',
    }),
    settle('claim'),
    { load_var: 'pipelines', file: `found/${FOUND.list}`, reveal: true },
    {
      across: [{ var: 'pipeline', values: '((.:pipelines))', max_in_flight: 5 }],
      ...(entry.instances.length > 0
        ? { in_parallel: { limit: 1, steps: entry.instances.map(setPipeline) } }
        : setPipeline()),
      // One pipeline that is refused does not keep the others from being exposed.
      ensure: settle('settle'),
    },
  ];
  return jobWith(entry.id, steps, formerId(config, entry));
}

/** As a job's `old_name`, this makes Concourse rename the job, which so keeps its builds and its pipelines. */
const formerId = ({ pipelines }: Config, { former_id }: PipelineEntry) =>
  pipelines.every(({ id }) => id !== former_id) ? former_id : undefined;

const configResource = (bootstrap: BootstrapSettings, ref?: string) => ({
  ...gitResource(bootstrap, 'config'),
  version: ref && { ref },
});

/** An instance of phase 2 for one branch. With a job of its own, a broken branch neither holds up nor archives any. */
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
function branchesJob(config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) {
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

const branchesResource = (bootstrap: BootstrapSettings, { id, repo, branches, credentials }: PipelineEntry) => ({
  name: branchesName(id),
  type: BRANCH_TYPE,
  icon: 'source-branch',
  check_every: bootstrap.check_every,
  tags: tagsOf(bootstrap),
  source: { uri: repo, branches, ...credentials },
});

function branchType(config: Config, bootstrap: BootstrapSettings) {
  const { type, source, version } = imageResource(config);
  // A resource type cannot be pinned, but a registry takes a digest wherever it takes a tag.
  const pinned = { ...source, ...(version && { tag: version.digest }) };
  return { name: BRANCH_TYPE, type, tags: tagsOf(bootstrap), source: pinned };
}

const entryResource = (config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) => ({
  ...gitResource(bootstrap, entry.id, entry),
  webhook_token: webhookEntryOf(config, entry.repo) === entry ? `((${webhookVar(entry.id)}))` : undefined,
});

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
