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

const reference = matching(VAR_REFERENCE, 'must be a ((var)), because this file must not contain secrets').optional();

const repo = line
  .refine((url) => !/^[\s-]/.test(url), 'must be a git URL')
  .refine(
    (url) => !/^(\w+:\/\/[^/@:]*:[^/]*|https?:\/\/[^/]*[^/]{32})@/.test(url),
    'must not contain a password or token: use `credentials`',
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
  .describe('The credentials for git. Give passwords and keys as ((vars)) of the team `main`');

/** Off by default, because the repository's content says which servers they come from. */
const fetching = {
  submodules: z.boolean().default(false).describe("Whether to fetch the repository's submodules"),
  lfs: z.boolean().default(false).describe("Whether to fetch the repository's Git LFS files"),
};

export const bootstrap = z.strictObject({
  repo: repo.describe('The repository that contains this file'),
  branch: branch.default('main'),
  credentials,
  ...fetching,
  tags: z
    .array(listItem)
    .default([])
    .describe("The bootstrap's builds run only on workers with these tags, such as a pool of the team `main`"),
  config_file: repositoryPath.default('deploy-ci.yml').describe("This file's path in the repository"),
  pipeline: repositoryPath
    .optional()
    .describe('The path of a hand-written phase 2, relative to this file. Its first job must be `start`'),
  check_every: duration.default('1m').describe('How often each repository is checked'),
  concourse_url: httpUrl
    .optional()
    .describe('The URL at which builds reach Concourse. Default: concourse.external_url'),
  image_source: freeForm
    .refine(
      (source) =>
        Object.entries(source).every(
          ([key, value]) => !/password|secret|token/.test(key) || VAR_REFERENCE.test(String(value)),
        ),
      'must give passwords, secrets and tokens as ((vars))',
    )
    .default({})
    .describe(
      'Additional `source` settings of the registry-image resource that fetches the task image, such as credentials',
    ),
});

export const DEFAULT_FILES = 'ci/*-pipeline.yml';

const rendering = z
  .strictObject({
    tool: z
      .enum(['uav', 'piper', 'aviator', 'spruce', 'command'])
      .describe("The tool that the project is written for, or `command` for the repository's own generator"),
    args: z
      .array(text)
      .default([])
      .describe("The tool's own arguments. An argument with a * is replaced by the files that it matches"),
    image: image.optional().describe('For `command`: the image in which the script runs. The image must contain sh'),
    run: text
      .refine((script) => script.trim() !== '', 'must not be empty')
      .optional()
      .describe('For `command`: the shell script to run'),
    files: repositoryPath
      .optional()
      .describe(
        'For `command`: a glob of the pipeline files that the script writes. Default: the script prints one pipeline',
      ),
    directory: repositoryPath.default('.').describe('The directory of the repository in which the tool starts'),
    name: identifier
      .optional()
      .describe("The pipeline's name. Default: the entry's `name`, or else the name that the tool provides"),
    timeout: duration.default('2m').describe('The time limit for rendering'),
  })
  .superRefine((given, context) => {
    const refuse = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    const isCommand = given.tool === 'command';
    if (isCommand && given.args.length > 0)
      refuse('args', 'cannot be used with `tool: command`. Put the arguments in `run`');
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
      `Globs of the pipeline files. ci/shop-pipeline.yml becomes the pipeline \`shop\`. Default without \`render\`: ${DEFAULT_FILES}`,
    ),
  render: z
    .union([rendering, z.array(rendering).min(1)], { error: 'must be a map with `tool`, or a list of them' })
    .optional()
    .describe('A command or a UAV, piper, Aviator or Spruce project that produces pipelines, or a list of them'),
  block_on: z
    .enum(['errors', 'warnings'])
    .optional()
    .describe('The lint findings that prevent a pipeline from being set. Default: only what Concourse itself refuses'),
  branch: branch.optional().describe("The branch to read. Default: the repository's default branch"),
  branches: z
    .array(
      matching(/^!?[^\s!]\S*$/, 'must be a glob of branches, such as feature/*').refine(
        (glob) => !glob.includes('(('),
        'must not contain a ((var))',
      ),
    )
    .refine(
      (globs) => globs.length === 0 || globs.some((glob) => !glob.startsWith('!')),
      'needs at least one glob that does not start with !',
    )
    .default([])
    .describe(
      'Globs of branches. Each matching branch also gets an instance of the pipelines. A glob that starts with ! excludes branches',
    ),
  webhook: z
    .boolean()
    .default(false)
    .describe(
      "Whether a push starts the entry's job immediately, through a webhook. `deploy-ci pipelines webhook` prints the URL",
    ),
  credentials,
  ...fetching,
  name: identifier.optional().describe("The pipeline's name, if the entry has only one pipeline"),
  id: identifier.optional().describe("The name of this entry's job in bootstrap2. Default: <team>-<repository>"),
  vars: freeForm.default({}).describe('Vars to fill into each pipeline. A ((var)) in a value stays a reference'),
  var_files: z
    .array(repositoryPath)
    .default([])
    .describe('Files of vars in the repository. If several files set a var, the first file takes precedence'),
  instances: z
    .array(
      freeForm
        .refine((vars) => Object.keys(vars).length > 0, 'must have at least one var')
        .refine(
          (vars) => !JSON.stringify(vars).includes('(('),
          "must not contain a ((var)), because an instance's name is public",
        ),
    )
    .default([])
    .describe('A list of instance vars. Each pipeline is set once for each item'),
  paused: z
    .boolean()
    .optional()
    .describe('true keeps the pipelines paused, and false keeps them unpaused. Default: their users decide'),
  exposed: z.boolean().default(false).describe('Whether people who are not signed in can see the pipelines'),
});
