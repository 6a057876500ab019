import { expect, test } from 'vitest';
import { job, lint, task, verdicts } from '../helpers.js';

const make = task('make', { makes: ['out'] });
const use = task('use', { needs: ['out'] });
const idle = task('idle');
const unread = { task: 'unread', file: 'repo/t.yml' };
const over = (values, step) => ({ across: [{ var: 'v', values }], ...step });
const say = (text) => ({ put: 'chat', params: { text } });
const MISSING = ['error missing-input'];
const UNSET = ['error undefined-local-var'];

test.each([
  ['a later step takes an output', [make, use], []],
  ['an earlier step cannot', [use, make], MISSING],
  ['an optional input may be absent', [task('t', { needs: ['out?'] })], []],
  ['a mapping renames an output', [{ ...make, output_mapping: { out: 'bin' } }, use], MISSING],
  ['a mapping fills an input', [make, task('t', { needs: ['in'], input_mapping: { in: 'out' } })], []],
  ['a put makes an artifact', [{ put: 'out' }, use], []],
  ['but not with no_get', [{ put: 'out', no_get: true }, use], MISSING],
  ['an unread task file may make anything', [{ get: 'repo' }, unread, use], []],
  ['but no local var', [{ get: 'repo' }, unread, say('((.:x))')], UNSET],
  ['a name with a var may be any that fits', [task('t', { makes: ['o((x))'] }), use], []],
  ['but no other', [task('t', { makes: ['a((x))'] }), use], MISSING],
  ['parallel outputs are there afterwards', [{ in_parallel: [make, idle] }, use], []],
  ['siblings that start together lose the race', [{ in_parallel: [make, { in_parallel: [idle, use] }] }], MISSING],
  ['a delayed one may win it', [{ in_parallel: [{ do: [idle, use] }, make] }], ['warning parallel-race']],
  ['as may one past the limit', [{ in_parallel: { limit: 2, steps: [make, idle, use] } }], ['warning parallel-race']],
  ['a limit of one keeps the order', [{ in_parallel: { limit: 1, steps: [make, use] } }], []],
  ['two branches make one name', [{ in_parallel: [make, { ...make, task: 'b' }] }, use], ['warning replaced-output']],
  ['a failure hook may read the first of two', [{ do: [make, { ...make, task: 'b' }], on_failure: use }], []],
  ['ensure follows on_success', [{ ...idle, on_success: make, ensure: use }], []],
  ['on_success does not follow ensure', [{ ...idle, on_success: use, ensure: make }], MISSING],
  ['on_failure leaves nothing for later', [{ ...idle, on_failure: make }, use], MISSING],
  ['unless a try absorbs the failure', [{ try: { ...idle, on_failure: make } }, use], []],
  ['an outer failure hook sees an inner one', [{ do: [{ ...idle, on_failure: make }], on_failure: use }], []],
  ['ensure sees it only sometimes', [{ ...idle, on_failure: make, ensure: use }], ['warning missing-input']],
  ['across keeps its outputs', [over(['a'], make), use], MISSING],
  ['even from its own hooks', [over(['a'], { ...make, ensure: use })], MISSING],
  ['and its var', [over(['a'], { ...idle, ensure: say('((.:v))') })], UNSET],
  ['each round is followed', [make, over(['out', 'other'], task('t', { needs: ['((.:v))'] }))], MISSING],
  [
    'a value that is a var is unknown',
    [{ get: 'repo' }, over(['((.:repo.ref))'], task('idle', { image: '((.:v))' }))],
    [],
  ],
  ['a field that a value lacks', [over([{ a: 'x' }], say('((.:v.b))'))], ['error invalid-setting']],
  [
    'a loaded var does not reach an image',
    [{ get: 'r' }, task('idle', { image: '((.:r.ref))' })],
    ['error missing-artifact'],
  ],
  [
    'an overridden param is not filled in',
    [{ task: 't', params: { A: 'x' }, config: { ...idle.config, params: { A: '((.:x))' } } }],
    [],
  ],
  ['a put file outside its inputs', [make, { put: 'p', inputs: [], params: { file: 'out/x' } }], ['warning put-file']],
  ['an unreadable step brings no further errors', [{ tsak: 'make' }, use], ['error unknown-step']],
])('%s', (_, plan, expected) => {
  expect(verdicts(job(plan))).toEqual(expected);
});

test.each([
  [[task('compile', { makes: ['uot'] }), use], 'No `out` here; `uot` comes from task `compile`.'],
  [[use, make], '`out` comes from task `make`, which runs later. Move it up.'],
  [[{ get: 'source', resource: 'out' }, use], 'No `out` here: get `source` fetches that resource under its own name.'],
  [[task('out'), use], 'No `out` here: that is the name of a task, not of its outputs.'],
  [[{ ...make, output_mapping: { out: 'bin' } }, use], 'No `out` here: task `make` maps that output to `bin`.'],
])('the fix says where the artifact went (%#)', (plan, fix) => {
  expect(lint(job(plan))).toMatchObject([{ fix, refused: false }]);
});

test('nested across is followed a bounded number of times', () => {
  let step = use;
  for (let level = 0; level < 60; level++) step = { across: [{ var: `v${level}`, values: [1, 2, 3] }], do: [step] };
  expect(verdicts(job([step]))).toEqual(MISSING);
});
