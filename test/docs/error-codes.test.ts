import { expect, test } from 'vitest';
import { errorCodesIn } from './error-codes.js';
import { codeIn, filesIn, read, rowsUnder } from './pages.js';

test('docs/reference/errors.md has one row for each error code of the source, and no other', () => {
  const sources = filesIn('src').flatMap((path) => (path.endsWith('.ts') ? [[path, read(path)]] : []));
  const listed = rowsUnder(read('docs/reference/errors.md'), 'Code').flatMap(([code]) => codeIn(code));
  expect(listed.sort()).toEqual(errorCodesIn(Object.fromEntries(sources)));
});

const codesOf = (source) =>
  errorCodesIn({
    'errors.ts': 'export class DeployError { constructor(readonly code: string) {} }',
    'sample.ts': `import { DeployError } from './errors.js';\n${source}`,
  });

test.each([
  ['a condition', "(full: boolean) => new DeployError(full ? 'a' : 'b')", ['a', 'b']],
  ['a constant', "const A = 'a'; new DeployError(A)", ['a']],
  ['a helper', "const at = (line: number, code: string) => new DeployError(code); at(1, 'a'); at(2, 'b')", ['a', 'b']],
  ['a template', "(kind: 'a' | 'b') => new DeployError(`${kind}-lost`)", ['a-lost', 'b-lost']],
  ['a subclass', "class Own extends DeployError { constructor() { super('a'); } }", ['a']],
  ['a subclass without a constructor', "class Own extends DeployError {} new Own('a')", ['a']],
  ['a fallback', "(error?: DeployError) => new DeployError(codeOf(error) ?? 'a')", ['a']],
])('a code is found behind %s', (_, source, codes) => {
  expect(codesOf(source)).toEqual(codes);
});

test('a code that cannot be followed fails the test', () => {
  expect(() => codesOf('new DeployError(lookUp())')).toThrow('cannot tell which error codes `lookUp()` stands for');
});
