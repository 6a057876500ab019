import { at, type Place, quote } from '../model/place.js';
import { type PutStep, resourceOf } from '../model/step.js';
import { hasVar } from '../vars/reference.js';
import type { Value } from '../yaml/value.js';
import type { Scope } from './scope.js';
import type { Trace } from './trace.js';

/** Params that hold a path in the bundled resource types, besides `file` and `…_file`. */
const PATH_PARAMS = new Map([
  ['git', ['repository']],
  ['registry-image', ['image', 'additional_tags']],
  ['docker-image', ['build', 'dockerfile']],
  ['github-release', ['name', 'tag', 'body', 'commitish']],
]);

/** As `inputs: detect` finds it. */
const firstSegment = (path: string): string => path.split('/').find((part) => part !== '.' && part !== '..') ?? path;

function visitTexts(value: Value | undefined, visit: (text: string) => void): void {
  if (typeof value === 'string') visit(value);
  else if (typeof value === 'object') for (const item of value?.values() ?? []) visitTexts(item, visit);
}

function checkPath(trace: Trace, step: PutStep, path: string, place: Place, scope: Scope): void {
  const name = firstSegment(trace.resolve(path, scope, true).text);
  if (['', '.', '..'].includes(name) || hasVar(name) || /[*?[{$]/.test(name)) return;
  const listed = Array.isArray(step.inputs) ? step.inputs.map((input) => trace.resolve(input, scope).text) : undefined;
  if (!scope.find('artifact', name)) {
    trace.need({ kind: 'artifact', name, step, place, role: quote(place.key), rule: 'put-file' }, scope);
  } else if (listed && !listed.includes(name) && !listed.some(hasVar)) {
    const message = `${quote(name)} is not among the \`inputs\` of this put`;
    trace.options.report({ rule: 'put-file', place, message, fix: 'Add it to `inputs`.' });
  }
}

export function takePutInputs(trace: Trace, step: PutStep, scope: Scope): void {
  const { inputs, params } = step;
  const base = { kind: 'artifact', step, role: 'an input' } as const;
  if (Array.isArray(inputs)) {
    inputs.forEach((written, index) => {
      const { text: name, certain } = trace.resolve(written, scope);
      trace.need({ ...base, name, place: at(step, 'inputs', index), rule: 'missing-artifact' }, scope, certain);
    });
  } else {
    if (inputs === 'all' || (!inputs && trace.options.dialect === 7)) trace.readAll();
    visitTexts(params, (text) => {
      const name = firstSegment(trace.resolve(text, scope, true).text);
      if (scope.find('artifact', name)) trace.need({ ...base, name, place: step.origin }, scope);
      else if (hasVar(name)) trace.readAll();
    });
  }
  const own = PATH_PARAMS.get(trace.options.outline.resources.get(resourceOf(step))?.type ?? '');
  for (const [key, path] of params ?? []) {
    const isPath = typeof key === 'string' && (key === 'file' || key.endsWith('_file') || own?.includes(key));
    if (isPath && typeof path === 'string') checkPath(trace, step, path, { parent: params, key }, scope);
  }
}
