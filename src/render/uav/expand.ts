import { errorAt, formatPlace, withPrefix } from '../go-template/faults.js';
import { formatValue } from '../go-template/format-value.js';
import { deepCopy, deepEqual } from '../go-template/values.js';
import type { Workspace } from '../workspace.js';
import { Fragment, type Merge, withMergeChain } from './fragment.js';
import type { Library, TemplateFile } from './library.js';

const MAX_MERGES = 50_000;
const MAX_MERGE_DEPTH = 500;

/** A merge that is waiting, or done. */
interface Step {
  readonly merge: Merge;
  readonly parent: DoneStep | undefined;
  readonly depth: number;
}

interface DoneStep extends Step {
  readonly file: TemplateFile;
  /** Cheap to compare: the same for equal arguments. */
  readonly argsAsText: () => string;
}

function once<Result>(compute: () => Result): () => Result {
  let result: Result | undefined;
  return () => (result ??= compute());
}

/** A file that leads back to itself with the same arguments would do so for ever. */
function refuseCycle(step: DoneStep): void {
  const { file, merge, argsAsText } = step;
  let repeated = step.parent;
  while (
    repeated &&
    !(repeated.file === file && repeated.argsAsText() === argsAsText() && deepEqual(repeated.merge.args, merge.args))
  ) {
    repeated = repeated.parent;
  }
  if (!repeated) return;
  const files = [file.path];
  for (let link = step.parent; link && link !== repeated.parent; link = link.parent) files.unshift(link.file.path);
  throw errorAt(merge.place(), 'merge-cycle', `these files merge each other without end: ${files.join(' -> ')}`);
}

function checkLimits({ merge, depth }: Step, count: number): void {
  if (count <= MAX_MERGES && depth <= MAX_MERGE_DEPTH) return;
  const excess =
    count > MAX_MERGES
      ? `the project has more than the limit of ${MAX_MERGES} merges`
      : `merges are nested deeper than the limit of ${MAX_MERGE_DEPTH}`;
  throw errorAt(
    merge.place(),
    'render-limit',
    excess,
    'Look for a file that merges itself with different arguments each time.',
  );
}

async function admit(step: Step, count: number, library: Library): Promise<DoneStep> {
  const { merge } = step;
  try {
    checkLimits(step, count);
    const file = await library.open(merge.template, true).catch((error: unknown) => {
      throw withPrefix(formatPlace(merge.place()), error);
    });
    const done = { ...step, file, argsAsText: once(() => formatValue(merge.args, { verb: 'v', flags: '#' })) };
    refuseCycle(done);
    return done;
  } catch (error) {
    throw withMergeChain(error, merge.from.origin);
  }
}

function render({ file, merge }: DoneStep, library: Library): Fragment {
  let document: ReturnType<Library['render']>;
  try {
    library.engine.budget.weigh(merge.args);
    // A copy, because `set` and `merge` change a map in place.
    document = library.render(file, deepCopy(merge.args));
  } catch (error) {
    throw withMergeChain(error, merge);
  }
  return new Fragment(document, merge);
}

/** Renders the root file and all that it merges, level by level. */
export async function expand(
  root: string,
  library: Library,
  workspace: Workspace,
  onMerge?: (path: string) => void,
): Promise<Fragment[]> {
  const fragments: Fragment[] = [];
  const queue: Step[] = [];
  const add = (fragment: Fragment, parent: DoneStep | undefined): void => {
    fragments.push(fragment);
    fragment.warnOfIgnoredKeys(workspace);
    for (const merge of fragment.merges(workspace)) queue.push({ merge, parent, depth: (parent?.depth ?? 0) + 1 });
  };
  add(new Fragment(library.render(await library.open(root, false), undefined), undefined), undefined);
  for (const waiting of queue) {
    const step = await admit(waiting, queue.length, library);
    onMerge?.(step.file.path);
    add(render(step, library), step);
  }
  return fragments;
}
