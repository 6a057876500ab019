import { expect, test } from 'vitest';
import { NameMatcher } from '../../../src/pipeline/model/glob.js';

const names = new NameMatcher(['a', 'ab', 'b', 'a/b', '!', 'a*']);

test.each([
  ['a*', ['a', 'a*', 'a/b', 'ab'], ['a', 'a*', 'ab']],
  ['?b', ['ab'], ['ab']],
  ['{a,b}', ['a', 'b'], []],
  ['{a{b,/b},!}', ['!', 'a/b', 'ab'], []],
  ['[a-b]', ['a', 'b'], ['a', 'b']],
  ['[!a]', ['!', 'b'], ['!', 'a']],
  ['[^a]', ['a'], ['!', 'b']],
  ['a\\*', ['a*'], ['a*']],
  ['[a-bx]', undefined, ['a', 'b']],
  ['[a', undefined, undefined],
])('%s in a group and in passed', (pattern, group, passed) => {
  expect([names.match(pattern, 'group'), names.match(pattern, 'passed')]).toEqual([group, passed]);
});

test('many stars do not backtrack', () => {
  expect(new NameMatcher([`b${'a'.repeat(300)}`]).match(`${'*a'.repeat(50)}b`, 'group')).toEqual([]);
});
