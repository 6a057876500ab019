import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { DeployError } from '../../support/errors.js';
import type { Workspace } from '../workspace.js';
import { cherryPick } from './cherry-pick.js';
import { Diagnostics, Mistake, type Subject } from './diagnostics.js';
import type { Document } from './documents.js';
import { Evaluator } from './evaluate.js';
import { applyPatch } from './go-patch.js';
import { Budget, EndlessTree, type Measures, measureTree, measureUnshared } from './limits.js';
import { Merger } from './merge.js';
import { type Path, parsePath } from './path.js';
import { Pruner } from './prune.js';
import type { Run } from './run.js';
import { planSorts } from './sort.js';
import { kindOf } from './tree.js';

export interface MergeSettings {
  /** Merge, but leave the calls as they are. */
  readonly skipEval?: boolean;
  readonly prune?: readonly string[];
  readonly cherryPick?: readonly string[];
  /** Join lists that cannot merge by name, in place of merging them by index. */
  readonly fallbackAppend?: boolean;
  /** Apply an input whose root is a list as go-patch entries. */
  readonly goPatch?: boolean;
}

export interface Merged {
  /** A map or list may stand in it more than once. */
  readonly tree: Value;
  readonly run: Run;
  readonly hasFloats: boolean;
}

function foldDocuments(run: Run, documents: readonly Document[], settings: MergeSettings): ValueMap {
  const merger = new Merger(run, { appendByDefault: settings.fallbackAppend ?? false, at: () => [] });
  let root: ValueMap = new Map();
  for (const document of documents) {
    const incoming = document.root;
    merger.locate = (container, key) => document.locate(container, key);
    let subject: Subject = () => ({ location: { file: document.file } });
    try {
      if (incoming instanceof Map) merger.mergeMaps(root, incoming);
      else if (Array.isArray(incoming) && settings.goPatch) {
        merger.lists.forget();
        for (const [at, entry] of incoming.entries()) {
          subject = merger.subject(incoming, at);
          root = applyPatch(root, entry, (value) => merger.copy(value));
        }
      } else if (incoming !== null) {
        const hint = Array.isArray(incoming)
          ? 'For go-patch entries, use --go-patch, or go_patch in Aviator.'
          : undefined;
        throw new Mistake(`the document is ${kindOf(incoming)}, not a map`, hint);
      }
    } catch (error) {
      run.diagnostics.fail(subject, error);
      break;
    }
  }
  run.diagnostics.throwIfFailed();
  return root;
}

const parsePaths = (texts: readonly string[] = []): Path[] => texts.map((text) => parsePath(text).segments);

function measure(root: ValueMap, mayShare: boolean, diagnostics: Diagnostics): Measures {
  try {
    return mayShare ? measureTree(root) : measureUnshared(root);
  } catch (error) {
    const path = error instanceof EndlessTree ? error.path : undefined;
    diagnostics.fail(() => ({ location: path && diagnostics.locateGrab(path) }), error);
    diagnostics.throwIfFailed();
    throw error;
  }
}

function warnOfRepeatedJobs(tree: Value, diagnostics: Diagnostics): void {
  const jobs = tree instanceof Map ? tree.get('jobs') : undefined;
  const seen = new Set<string>();
  for (const job of Array.isArray(jobs) ? jobs : []) {
    const name = job instanceof Map ? job.get('name') : undefined;
    if (typeof name !== 'string' || name.startsWith('(( ')) continue;
    const subject = () => ({ location: diagnostics.locateText(name, ['jobs', name, 'name']) });
    if (seen.has(name)) diagnostics.warn(subject, `more than one job is named ${name}`);
    seen.add(name);
  }
}

/** Spruce's whole work on some documents. */
export async function mergeDocuments(
  documents: readonly Document[],
  settings: MergeSettings,
  workspace: Workspace,
): Promise<Merged> {
  const picks = parsePaths(settings.cherryPick);
  if (picks.some((pick) => pick.length === 0)) throw new DeployError('usage', 'a path to cherry-pick is empty');
  const pruned = parsePaths([...new Set(settings.prune)]);
  const diagnostics = new Diagnostics(workspace, documents);
  const run: Run = {
    workspace,
    diagnostics,
    budget: new Budget(),
    mergeKey: workspace.setting('DEFAULT_ARRAY_MERGE_KEY') || 'name',
    pruneMarks: [],
    sortMarks: [],
    pruneSlots: [],
    computedFloats: new Map(),
  };

  const root = foldDocuments(run, documents, settings);
  const evaluator = new Evaluator(run, root, picks);
  if (!settings.skipEval) await evaluator.evaluate();

  const { shared, hasFloats } = measure(root, evaluator.hasPlacedCollection, diagnostics);
  const pruner = new Pruner(run, root, shared);
  const sort = planSorts(run, root);
  pruner.pruneMarked();
  for (const path of pruned) pruner.prunePath(path);
  sort();
  const tree = picks.length > 0 ? cherryPick(root, picks, diagnostics) : root;
  diagnostics.throwIfFailed();

  pruner.warnOfSpared(tree);
  warnOfRepeatedJobs(tree, diagnostics);
  return { tree, run, hasFloats };
}
