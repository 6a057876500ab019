import type { BootstrapSettings, Config, Generator, PipelineEntry } from '../config/resolve.js';
import { isBesideTaskImage } from '../model/registry.js';
import { webhookEntryOf, webhookVar } from '../model/webhooks.js';
import {
  accessToTaskImage,
  getStep,
  gitResource,
  jobWith,
  registryImage,
  tagsOf,
  taskStep,
} from './bootstrap-steps.js';
import { GENERATOR_FOLDERS, generatorArguments, resultFolder } from './generator.js';

/** What `pipelines discover --output` writes, and phase 2 reads. */
export const FOUND = {
  list: 'pipelines.json',
  otherNames: 'other-names.json',
  pipeline: (name: string) => `pipelines/${name}.yml`,
  varFile: (index: number) => `vars/${index}.yml`,
  ownVars: (name: string) => `own-vars/${name}.yml`,
};

/** The artifact with the result of an entry's generator. */
const generatedFolder = (index: number) => `generated-${index + 1}`;

/** Only an Aviator `fly` block gives a pipeline vars of its own. Other entries are spared reading one more file. */
export const hasOwnVars = ({ render }: PipelineEntry): boolean => render.some(({ tool }) => tool === 'aviator');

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

/** One job for each entry, so that one repository's fault neither delays nor archives another's pipelines. */
export function entryJob(config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) {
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
        // Waiting for the job `start` would cost a round of the scheduler, so `claim` creates the team if it is first.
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

/** As a job's `old_name`, this makes Concourse rename the job, so the job keeps its builds and its pipelines. */
export const formerId = ({ pipelines }: Config, { former_id }: PipelineEntry) =>
  pipelines.every(({ id }) => id !== former_id) ? former_id : undefined;

export const entryResource = (config: Config, bootstrap: BootstrapSettings, entry: PipelineEntry) => ({
  ...gitResource(bootstrap, entry.id, entry),
  webhook_token: webhookEntryOf(config, entry.repo) === entry ? `((${webhookVar(entry.id)}))` : undefined,
});
