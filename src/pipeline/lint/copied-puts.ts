import { jsonText } from '../model/go-values.js';
import type { Outline } from '../model/outline.js';
import { at, quote } from '../model/place.js';
import { childrenOf, nameOf, type PutStep, resourceOf, type Step } from '../model/step.js';
import type { Checker } from './checker.js';

const wordsOf = (text: string): Set<string> => new Set(text.toLowerCase().match(/[a-z0-9]+/g));

/** The words that say what a put sends: those of its own name, if it has one, and of the file it names. */
function subjectOf(step: PutStep): Set<string> {
  const file = step.params?.get('file') ?? step.params?.get('image');
  return wordsOf(`${nameOf(step) === resourceOf(step) ? '' : nameOf(step)} ${typeof file === 'string' ? file : ''}`);
}

function evidence(before: PutStep, step: PutStep, outline: Outline): string | undefined {
  const resource = resourceOf(step);
  const name = nameOf(step);
  if (name !== resource && outline.resources.has(name)) return `this step is named after the resource ${quote(name)}`;
  const params = jsonText(step.params ?? null);
  if (params === jsonText(before.params ?? null) && !step.across && !before.across) return 'its params are the same';
  const [earlier, own] = [subjectOf(before), subjectOf(step)];
  const word = [...wordsOf(resource)].find((part) => earlier.has(part) && !own.has(part));
  return word && own.size > 0
    ? `that put sends something with ${quote(word)} in its name, but this put does not`
    : undefined;
}

function checkSiblings({ report }: Checker, outline: Outline, siblings: readonly Step[]): void {
  let before: PutStep | undefined;
  let adjacent = false;
  for (const step of siblings) {
    if (step.kind !== 'put') {
      adjacent = false;
      continue;
    }
    // The same put twice makes sense with a step between them, as for a notice before and after.
    const repeats = before && !adjacent && jsonText(step.params ?? null) === jsonText(before.params ?? null);
    const reason = before && !repeats && resourceOf(before) === resourceOf(step) && evidence(before, step, outline);
    if (reason) {
      report({
        rule: 'copied-put',
        place: at(step, step.resource ? 'resource' : 'put'),
        message: `the put before this also writes to ${quote(resourceOf(step))}, and ${reason}`,
        fix: 'Check that this names the resource you mean.',
      });
    }
    before = step;
    adjacent = true;
  }
}

export function checkCopiedPuts(checker: Checker, outline: Outline): void {
  for (const { steps } of outline.jobs) for (const step of steps) checkSiblings(checker, outline, childrenOf(step));
}
