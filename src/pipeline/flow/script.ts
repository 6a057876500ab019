import { posix } from 'node:path';
import { type Place, quote, quoteAll } from '../model/place.js';
import type { TaskConfig } from '../model/task.js';
import { hasVar } from '../vars/reference.js';
import { findFile } from './files.js';
import type { Product } from './scope.js';
import type { Trace } from './trace.js';

const SHELL = /^(?:\/(?:usr\/)?bin\/)?(?:ba|da|a)?sh$/;

/** The file in the task's folder that `run` starts, itself or through a shell. */
function scriptOf({
  path = '',
  args = [],
}: NonNullable<TaskConfig['run']>): { path: string; direct: boolean } | undefined {
  if (!SHELL.test(path)) return path.includes('/') ? { path, direct: true } : undefined;
  // Other flags, such as -c and -o, change what the next word means.
  const first = args.find((word) => !/^-[eulvx]+$/.test(word));
  return first?.includes('/') && !/^[-+]/.test(first) ? { path: first, direct: false } : undefined;
}

const isOutside = (path: string) => posix.isAbsolute(path) || path.startsWith('../');

/** Checks that a task's script is in its inputs. `makers` has what made each input, by the task's own name for it. */
export function checkScript(
  trace: Trace,
  config: TaskConfig,
  makers: ReadonlyMap<string, Product | undefined>,
  place: Place,
): void {
  const { run, inputs = [], outputs = [], caches = [] } = config;
  const script = run && scriptOf(run);
  if (!script || posix.isAbsolute(script.path)) return;
  const full = posix.join(run.dir ?? '', script.path);
  const folderOf = ({ name, path }: { name?: string; path?: string }) => posix.join(path ?? name ?? '', '.');
  const mounts = [
    ...inputs.map((input) => ({ folder: folderOf(input), maker: makers.get(input.name ?? '') })),
    ...[...outputs, ...caches].map((other) => ({ folder: folderOf(other), maker: undefined })),
  ];
  if ([full, ...mounts.map(({ folder }) => folder)].some((path) => hasVar(path) || isOutside(path))) return;
  const [mount] = mounts
    .filter(({ folder }) => folder === '.' || full.startsWith(`${folder}/`))
    .sort((a, b) => b.folder.length - a.folder.length);
  const { report } = trace.options;
  if (!mount) {
    const folders = quoteAll(inputs.map(folderOf));
    const fix = folders ? `Its inputs are in ${folders}.` : 'List the artifact that contains it under `inputs`.';
    report({
      rule: 'missing-script',
      place,
      message: `the script ${quote(full)} is in none of the task's inputs`,
      fix,
    });
    return;
  }
  const found = findFile(trace, mount.maker?.step, posix.relative(mount.folder, full));
  if (found?.missing) {
    const message = `the checkout of ${quote(found.resource.name ?? '')} has no script ${quote(found.path)}`;
    report({ rule: 'missing-script', place, message, fix: `Fix the path, or add ${found.file}.` });
  } else if (script.direct && config.platform !== 'windows' && found?.executable === false) {
    const fix = `Run \`git add --chmod=+x ${found.file}\`, or start it with \`sh\`.`;
    report({ rule: 'script-not-executable', place, message: `the script ${quote(full)} is not executable`, fix });
  }
}
