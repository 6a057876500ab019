import * as z from 'zod';
import {
  duration,
  freeForm,
  httpUrl,
  identifier,
  image,
  line,
  listItem,
  matching,
  repositoryPath,
  text,
} from './values.js';

export const VAR_REFERENCE = /^\(\([\w./:@"-]+\)\)$/;

const reference = matching(VAR_REFERENCE, 'must be a ((var)): no secret goes in this file').optional();

const repo = line
  .refine((url) => !/^[\s-]/.test(url), 'must be a git URL')
  .refine(
    (url) => !/^(\w+:\/\/[^/@:]*:[^/]*|https?:\/\/[^/]*[^/]{32})@/.test(url),
    'must not hold a password or token: use `credentials`',
  );

const branch = matching(/^[^\s~^:?*[\\-][^\s~^:?*[\\]*$/, 'must be the name of a branch');

const credentials = z
  .strictObject({
    username: line.optional(),
    password: reference,
    private_key: reference,
    private_key_passphrase: reference,
  })
  .optional()
  .describe('For git, as ((vars)) of the team `main`');

/** Off by default, because the repository's content says which servers they come from. */
const fetching = {
  submodules: z.boolean().default(false).describe("Also fetch the repository's submodules"),
  lfs: z.boolean().default(false).describe('Also fetch its Git LFS files'),
};

export const bootstrap = z.strictObject({
  repo: repo.describe('The repository that holds this file'),
  branch: branch.default('main'),
  credentials,
  ...fetching,
  tags: z
    .array(listItem)
    .default([])
    .describe('Its builds run only on workers with these tags, such as a pool of the team `main`'),
  config_file: repositoryPath.default('deploy-ci.yml').describe("This file's path in the repository"),
  pipeline: repositoryPath.optional().describe('A hand-written phase 2, whose first job is `start`'),
  check_every: duration.default('1m').describe('How often each repository is checked'),
  concourse_url: httpUrl.optional().describe('Concourse as builds reach it. Default: external_url'),
  image_source: freeForm
    .refine(
      (source) =>
        Object.entries(source).every(
          ([key, value]) => !/password|secret|token/.test(key) || VAR_REFERENCE.test(String(value)),
        ),
      'must give passwords, secrets and tokens as ((vars))',
    )
    .default({})
    .describe("More of the registry-image resource's `source` for `image`, such as credentials"),
});

export const DEFAULT_FILES = 'ci/*-pipeline.yml';

const rendering = z
  .strictObject({
    tool: z
      .enum(['uav', 'piper', 'aviator', 'spruce', 'command'])
      .describe("What the project is written for, or `command` for the repository's own generator"),
    args: z.array(text).default([]).describe("The tool's own arguments. One with a * stands for the files it matches"),
    image: image.optional().describe('For `command`: the image that it runs in, which must have sh'),
    run: text
      .refine((script) => script.trim() !== '', 'must not be empty')
      .optional()
      .describe('For `command`: a shell script'),
    files: repositoryPath
      .optional()
      .describe('For `command`: a glob of the pipelines that it writes. Default: it prints one'),
    directory: repositoryPath.default('.').describe('Where in the repository the tool starts'),
    name: identifier.optional().describe("The pipeline's name. Default: the entry's `name`, or else the tool's"),
    timeout: duration.default('2m').describe('The longest that rendering may take'),
  })
  .superRefine((given, context) => {
    const refuse = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    const isCommand = given.tool === 'command';
    if (isCommand && given.args.length > 0) refuse('args', 'is not for `tool: command`. Put the arguments in `run`');
    for (const key of ['image', 'run', 'files'] as const) {
      if (isCommand && key !== 'files' && given[key] === undefined) refuse(key, 'is required');
      if (!isCommand && given[key] !== undefined) refuse(key, 'is only for `tool: command`');
    }
  });

export const pipelineEntry = z.strictObject({
  repo,
  team: identifier.describe('The only team in which this entry sets pipelines'),
  files: z
    .union([repositoryPath, z.array(repositoryPath).min(1)], {
      error: 'must be a glob inside the repository, or a list of them',
    })
    .optional()
    .describe(
      `Globs. ci/shop-pipeline.yml becomes the pipeline \`shop\`. Default, without \`render\`: ${DEFAULT_FILES}`,
    ),
  render: z
    .union([rendering, z.array(rendering).min(1)], { error: 'must be a map with `tool`, or a list of them' })
    .optional()
    .describe('A command, or a UAV, piper, Aviator or Spruce project, that yields pipelines. Or a list of them'),
  block_on: z
    .enum(['errors', 'warnings'])
    .optional()
    .describe('Lint findings that keep a pipeline from being set. Default: only what Concourse itself refuses'),
  branch: branch.optional().describe("Default: the repository's own"),
  branches: z
    .array(
      matching(/^!?[^\s!]\S*$/, 'must be a glob of branches, such as feature/*').refine(
        (glob) => !glob.includes('(('),
        'must not hold a ((var))',
      ),
    )
    .refine((globs) => globs.length === 0 || globs.some((glob) => !glob.startsWith('!')), 'needs a glob without a !')
    .default([])
    .describe('Globs. Each matching branch also gets an instance of the pipelines. A glob with ! leaves branches out'),
  webhook: z.boolean().default(false).describe('A push starts the work at once. `pipelines webhook` prints the URL'),
  credentials,
  ...fetching,
  name: identifier.optional().describe("The pipeline's name, where the entry has only one"),
  id: identifier.optional().describe("The name of this entry's job in bootstrap2. Default: <team>-<repository>"),
  vars: freeForm.default({}).describe('Filled into each pipeline. A ((var)) here stays a reference'),
  var_files: z.array(repositoryPath).default([]).describe('Files of vars in the repository; the first wins'),
  instances: z
    .array(
      freeForm
        .refine((vars) => Object.keys(vars).length > 0, 'must have at least one var')
        .refine(
          (vars) => !JSON.stringify(vars).includes('(('),
          "must not hold a ((var)): an instance's name is public",
        ),
    )
    .default([])
    .describe('Instance vars. Each pipeline is set once for each item'),
  paused: z.boolean().optional().describe('Keep them paused, or unpaused. Default: leave it to their users'),
  exposed: z.boolean().default(false).describe('Show them to people who are not signed in'),
});
