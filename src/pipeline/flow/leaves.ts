import { DURATION_FIX, parseDuration } from '../../support/go-text.js';
import { at, quote, quoteAll } from '../model/place.js';
import { type GetStep, type LeafStep, nameOf, type PutStep, resourceOf } from '../model/step.js';
import { mayBeNew } from '../model/version.js';
import { needFile } from './files.js';
import { takePutInputs } from './put.js';
import type { Scope } from './scope.js';
import { traceTask } from './task.js';
import type { Trace } from './trace.js';

const FORMATS = ['json', 'yaml', 'yml', 'trim', 'raw'];

/** The keys of a step that a build fills vars into, apart from a task's. */
const INTERPOLATED = {
  get: ['params'],
  put: ['params', 'get_params'],
  run: ['params'],
  task: [],
  set_pipeline: ['file', 'team', 'vars', 'var_files', 'instance_vars'],
  load_var: ['file', 'format'],
} as const;

function checkSettings(trace: Trace, step: LeafStep, scope: Scope): void {
  const check = (
    key: string,
    interpolates: boolean,
    valid: (text: string) => boolean,
    problem: string,
    fix: string,
  ) => {
    const written = step.origin.map.get(key);
    const value = written && typeof written === 'string' ? trace.resolve(written, scope, interpolates) : undefined;
    if (!value?.certain || valid(value.text)) return;
    const found = {
      rule: 'invalid-setting',
      place: at(step, key),
      message: `${quote(value.text)} ${problem}`,
      fix,
    } as const;
    trace.options.report(key === 'format' ? mayBeNew(trace.options.dialect, found) : found);
  };
  if (step.kind === 'load_var') {
    check('format', true, (text) => FORMATS.includes(text), 'is not a format', `Write one of ${quoteAll(FORMATS)}.`);
  } else if (step.kind !== 'set_pipeline') {
    check('timeout', false, (text) => parseDuration(text) !== undefined, 'is not a duration', DURATION_FIX);
  } else if (trace.options.dialect >= 8) {
    for (const key of ['set_pipeline', 'team']) {
      check(
        key,
        key === 'team',
        (text) => !text.includes('/'),
        'cannot be a name, because it contains a slash',
        'Remove the slash.',
      );
    }
  }
}

function fetchResource(trace: Trace, step: GetStep | PutStep, scope: Scope): void {
  const name = trace.resolve(nameOf(step), scope);
  if (step.kind === 'put' && step.no_get) return;
  const place = at(step, step.kind);
  trace.make('artifact', name, step, place, scope);
  trace.make('var', name, step, place, scope);
}

/** Takes what a step needs, then adds what it makes. */
export function traceLeaf(trace: Trace, step: LeafStep, scope: Scope): void {
  const takeFile = (path: string | undefined, ...key: [string, number?]) => {
    const place = at(step, ...key.filter((segment) => segment !== undefined));
    if (path) needFile(trace, trace.resolve(path, scope, true), step, place, scope);
  };
  if (step.timeout || step.kind === 'load_var' || step.kind === 'set_pipeline') checkSettings(trace, step, scope);
  for (const key of INTERPOLATED[step.kind]) {
    if (!(key === 'get_params' && step.kind === 'put' && step.no_get))
      trace.needVars(step.origin.map, key, step, scope);
  }
  if (step.kind === 'put') takePutInputs(trace, step, scope);
  switch (step.kind) {
    case 'task':
      traceTask(trace, step, scope);
      break;
    case 'get':
    case 'put': {
      const resource = trace.options.outline.resources.get(resourceOf(step));
      if (resource?.source) trace.needVars(resource.origin.map, 'source', step, scope);
      fetchResource(trace, step, scope);
      break;
    }
    case 'load_var':
      takeFile(step.file, 'file');
      trace.make('var', trace.resolve(nameOf(step), scope), step, at(step, 'load_var'), scope);
      break;
    case 'set_pipeline':
      takeFile(step.file, 'file');
      for (const [index, path] of step.var_files?.entries() ?? []) takeFile(path, 'var_files', index);
      break;
    case 'run':
      trace.readAll();
      scope.addWildcard({ kind: 'artifact', prefix: '', suffix: '', step });
  }
}
