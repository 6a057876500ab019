import type { Value } from '../../pipeline/yaml/value.js';
import { writeYaml } from '../../pipeline/yaml/write.js';
import { DeployError } from '../../support/errors.js';
import { type Document, readDocuments } from '../spruce/documents.js';
import { type MergeSettings, mergeDocuments } from '../spruce/merge-documents.js';
import { quoteBraces } from './braces.js';
import { nameOf, type Place, placeOf, under } from './files.js';
import { readFilter } from './filter.js';
import type { Flight, Stage } from './flight.js';
import { EARLY_KEYS, readVariants } from './for-each.js';
import { readInputs } from './inputs.js';
import { readModify } from './modify.js';
import { ledBy, type Section } from './section.js';

const MERGE_KEYS = ['base', 'merge', 'for_each', 'except', 'regexp', 'to', 'to_dir', 'modify'];
export const STEP_KEYS = [...MERGE_KEYS, 'prune', 'cherry_pick', 'skip_eval', 'go_patch', ...EARLY_KEYS];

function readDocument(place: Place, { files, curlyBraces, workspace }: Flight): Document[] {
  const name = nameOf(place);
  const text = files.read(place);
  const documents = readDocuments(name, curlyBraces ? quoteBraces(text) : text, false, workspace);
  const root = documents[0]?.root;
  const replacesAll = (entry: Value) =>
    entry instanceof Map && entry.get('type') === 'replace' && entry.get('path') === '';
  if (Array.isArray(root) && root.some(replacesAll)) {
    workspace.warn({ file: name, message: 'the entire document is replaced, where Aviator lost the replacement' });
  }
  if (root === null) {
    throw new DeployError('spruce-invalid', `${name} is empty`, { hint: 'For a file that adds nothing, write {}.' });
  }
  return documents;
}

export async function readSpruceStep(step: Section, flight: Flight): Promise<Stage> {
  const stepFilter = await readFilter(step, flight.onSkip, ['except', 'regexp']);
  const variants = await readVariants(step, stepFilter, flight);
  const inputs = await readInputs(step, variants ? () => true : stepFilter, flight);
  const modify = readModify(step);
  const settings: MergeSettings = {
    prune: step.texts('prune'),
    cherryPick: step.texts('cherry_pick'),
    skipEval: step.flag('skip_eval'),
    goPatch: step.flag('go_patch'),
  };
  const [used, unused] = variants ? ['to_dir', 'to'] : ['to', 'to_dir'];
  const target = step.text(used);
  if (step.text(unused)) step.warn(unused, `${unused} is ignored ${variants ? 'with' : 'without'} for_each`);
  if (target === '') {
    step.warn(
      undefined,
      variants ? 'without to_dir, the results go to the working directory' : 'without `to`, the result is not written',
    );
  }

  return async () => {
    const done = new Set<string>();
    try {
      const common = inputs();
      let commonDocuments: Document[] | undefined;
      for (const { last, output } of variants?.() ?? [{ last: [], output: undefined }]) {
        const place = output === undefined ? placeOf(target) : under(placeOf(target), output);
        const name = nameOf(place) || 'the result';
        if (done.has(name)) step.warn('for_each', `${name} is written more than once; only the last result stays`);
        done.add(name);
        commonDocuments ??= common.flatMap((input) => readDocument(input, flight));
        const documents = [...commonDocuments, ...last.flatMap((input) => readDocument(input, flight))];
        const { tree, run } = await mergeDocuments(documents, settings, flight.workspace);
        const text = writeYaml(modify(tree, name));
        flight.deliver(place.path === '' ? undefined : place, text, [...common, ...last], run.budget.valuesSpent);
      }
    } catch (error) {
      throw ledBy(step, 'the spruce step', error);
    }
  };
}
