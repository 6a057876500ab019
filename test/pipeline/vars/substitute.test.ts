import { expect, test } from 'vitest';
import { substituteVars } from '../../../src/pipeline/document.js';

const fill = (text, vars, concourseVersion = '8') => substituteVars(text, { file: 'p.yml', vars, concourseVersion });
const files = (...texts) => texts.map((text, index) => ({ path: `vars${index}.yml`, text }));

test('a whole value keeps its type, keys are filled, and the rest is left for run time', () => {
  const vars = { via: 'fly', vars: ['k=key', 'a.b=1', 'raw=$& ((k))'], yamlVars: ['n=2', 'list=[x]'] };
  const text = '((k)): [((a.b)), ((n)), v((n)), ((list)), x((raw)), ((other)), ((.:k)), (( k ))]';
  expect(fill(text, vars)).toBe('key:\n- "1"\n- 2\n- v2\n- - x\n- x$& ((k))\n- ((other))\n- ((.:k))\n- (( k ))\n');
});

test('for fly, flags win and then the last file', () => {
  const vars = { via: 'fly', vars: ['a=flag'], varFiles: files('{a: one, b: one}', '{a: two, b: two}') };
  expect(fill('v: ((a)) ((b))', vars)).toBe('v: flag two\n');
});

test('for set_pipeline the first file wins, and instance vars come first only from 8', () => {
  const vars = {
    via: 'set_pipeline',
    vars: { a: 'step' },
    instanceVars: { a: 'instance' },
    varFiles: files('b: one', 'b: two'),
  };
  expect(fill('v: ((a)) ((b))', vars)).toBe('v: instance one\n');
  expect(fill('v: ((a)) ((b))', vars, '7.14')).toBe('v: step one\n');
});

test('7.14 still fills {{name}}', () => {
  expect(fill('v: {{a}}', { via: 'fly', vars: ['a=b: c'] }, '7.14')).toBe("v: 'b: c'\n");
});

test.each([
  ['v: x((a))', 'a: 1', 'p.yml:1:4: `((a))` is inside text, and its value is not text'],
  ['v: ((a.c))', 'a: {b: 1}', 'p.yml:1:4: the value of `a` has no field `c`'],
  ['v: 1', '[a]', 'vars0.yml must be a map of names to values'],
  [`v: [${'((a)), '.repeat(99)}]`, `a: ${'x'.repeat(2 ** 20)}`, 'vars add more than the limit'],
])('refuses what Concourse would, or could not hold (%#)', (text, file, message) => {
  expect(() => fill(text, { via: 'fly', varFiles: files(file) })).toThrow(message);
});
