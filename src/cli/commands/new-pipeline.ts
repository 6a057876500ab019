import { lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { originOf } from '../../pipeline/checkouts.js';
import { listCredentialVars } from '../../pipeline/credentials.js';
import { detectProject } from '../../pipeline/scaffold/detect.js';
import { CREATE_VERSION_BRANCH, KINDS, STORES } from '../../pipeline/scaffold/options.js';
import { type ScaffoldFile, scaffoldPipeline } from '../../pipeline/scaffold/scaffold.js';
import { DeployError, messageOf } from '../../support/errors.js';
import { defineCommand, jsonFlag } from '../command.js';
import { valueFlag } from '../flags.js';

const nameOf = (directory: string): string =>
  basename(directory)
    .toLowerCase()
    .replace(/[^a-z0-9._-]+/g, '-')
    .replace(/^[._-]+|-$/g, '');

/** Writes nothing if any of the files already exists with different content. */
function writeAll(files: readonly ScaffoldFile[], cwd: string): { path: string; status: 'created' | 'unchanged' }[] {
  const exists = ({ path }: ScaffoldFile) => Boolean(lstatSync(resolve(cwd, path), { throwIfNoEntry: false }));
  try {
    const taken = files.filter(
      (file) => exists(file) && readFileSync(resolve(cwd, file.path), 'utf8') !== file.content,
    );
    if (taken.length > 0) {
      throw new DeployError(
        'file-exists',
        `different content already exists in ${taken.map(({ path }) => path).join(', ')}`,
        {
          hint: 'Nothing was written. Move those files, or name an empty directory and copy what you need from there.',
        },
      );
    }
    return files.map((file) => {
      if (exists(file)) return { path: file.path, status: 'unchanged' };
      const target = resolve(cwd, file.path);
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, file.content, { flag: 'wx', mode: target.endsWith('.sh') ? 0o755 : 0o644 });
      return { path: file.path, status: 'created' };
    });
  } catch (error) {
    if (error instanceof DeployError) throw error;
    throw new DeployError('file-unwritable', `cannot write the pipeline: ${messageOf(error)}`);
  }
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('dir', { type: 'string', default: '.', describe: "The root of the project's repository" })
      .options({
        kind: {
          choices: KINDS,
          describe:
            'The kind of project. Default: go if there is a go.mod, node if there is a package.json, otherwise generic',
        },
        name: valueFlag("The name of the pipeline and its artifacts. Default: the directory's name"),
        repo: valueFlag("The git URL, or a ((var)). Default: the directory's origin remote"),
        branch: valueFlag("The branch to build. Default: the origin's default branch, or main"),
        image: valueFlag('The image that tasks run in, as repository[:tag] or a ((var))'),
        platforms: valueFlag('The platforms to build for. Default: linux-amd64,linux-arm64,darwin-arm64'),
        store: {
          choices: STORES,
          describe: 'Where artifacts are stored. Default: registry for the kind generic, otherwise s3',
        },
        releases: valueFlag('The bucket or image repository for artifacts. Default: a ((var))'),
        credentials: {
          type: 'boolean',
          default: true,
          describe: 'Use ((vars)) for credentials. Use --no-credentials if the servers need none',
        },
        ...jsonFlag,
      })
      .example('$0 new pipeline --kind go', 'Write a pipeline that tests, builds and versions this Go project'),

  run(flags, { cwd }) {
    const directory = resolve(cwd, flags.dir);
    const origin = originOf(directory);
    const { note, ...project } = detectProject(directory, flags.kind);
    const scaffolded = scaffoldPipeline({
      ...flags,
      ...project,
      name: flags.name ?? nameOf(directory),
      repo: flags.repo ?? origin.uri,
      branch: flags.branch ?? origin.branch,
      platforms: flags.platforms?.split(',').map((platform) => platform.trim().replace('/', '-')),
    });
    const shown = (path: string) => relative(cwd, join(directory, path));
    const pipeline = shown(scaffolded[0].path);
    const vars = listCredentialVars(scaffolded[0].content, { file: pipeline }).map(({ name }) => name);
    const files = writeAll(
      scaffolded.map(({ path, content }) => ({ path: shown(path), content })),
      cwd,
    );
    const lines = [
      ...files.map(({ path, status }) => `${status} ${path}`),
      '',
      ...(note ? [note] : []),
      ...(vars.length > 0 ? [`Add these vars to the credential manager: ${vars.join(', ')}`] : []),
      'Run this once to create the branch that stores the version:',
      `  ${CREATE_VERSION_BRANCH}`,
      `Check the pipeline with: deploy-ci lint --strict ${pipeline}`,
    ];
    return { text: lines.join('\n'), json: { pipeline, files, vars } };
  },
});
