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

/** Writes nothing unless each file is new or the same already. */
function writeAll(files: readonly ScaffoldFile[], cwd: string): { path: string; status: 'created' | 'unchanged' }[] {
  const exists = ({ path }: ScaffoldFile) => Boolean(lstatSync(resolve(cwd, path), { throwIfNoEntry: false }));
  try {
    const taken = files.filter(
      (file) => exists(file) && readFileSync(resolve(cwd, file.path), 'utf8') !== file.content,
    );
    if (taken.length > 0) {
      throw new DeployError('file-exists', `other content is already in ${taken.map(({ path }) => path).join(', ')}`, {
        hint: 'Nothing was written. Move those files away, or name an empty folder and copy what you need.',
      });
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
        kind: { choices: KINDS, describe: 'Default: go beside a go.mod, node beside a package.json, else generic' },
        name: valueFlag("Of the pipeline and its artifacts. Default: the folder's"),
        repo: valueFlag("The git address, or a ((var)). Default: the folder's origin"),
        branch: valueFlag("Default: the origin's default branch, or main"),
        image: valueFlag('What tasks run in: repository[:tag], or a ((var))'),
        platforms: valueFlag('Default: linux-amd64,linux-arm64,darwin-arm64'),
        store: { choices: STORES, describe: 'Where artifacts go. Default: registry for generic, else s3' },
        releases: valueFlag('The bucket or image repository for artifacts. Default: a ((var))'),
        credentials: { type: 'boolean', default: true, describe: '--no-credentials: the servers ask for none' },
        ...jsonFlag,
      })
      .example('$0 new pipeline --kind go', 'Test, build and version the Go project here'),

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
      ...(vars.length > 0 ? [`Its vars, for the credential manager: ${vars.join(', ')}`] : []),
      'Create the branch that keeps the version, once:',
      `  ${CREATE_VERSION_BRANCH}`,
      `Check it with: deploy-ci lint --strict ${pipeline}`,
    ];
    return { text: lines.join('\n'), json: { pipeline, files, vars } };
  },
});
