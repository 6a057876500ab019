import { expect, test } from 'vitest';
import { codeIn, read, rowsUnder } from './pages.js';

test('each promise of the trust model names a test that exists', () => {
  const rows = rowsUnder(read('docs/design/trust-model.md'), 'Promise');
  const missing = rows.filter(([, file, title]) => !read(`test/${codeIn(file)[0]}.test.ts`).includes(title.text));
  expect(rows).not.toEqual([]);
  expect(missing.map(([, , title]) => title.text)).toEqual([]);
});
