import { expect, test } from 'vitest';
import { render, run } from './render.js';

// The expected texts are what the Go originals print.
test.each([
  [
    'printf "%5s|%-5s|%.2s|%q|%#q|% x" "é" "b" "héllo" "a\\"\\n\\x80" "c" "hi"',
    '    é|b    |hé|"a\\"\\n\\x80"|`c`|68 69',
  ],
  ['printf "%+d|%05d|%#x|%o|%b|%c|%U|%q" 5 -42 255 8 5 233 233 65', "+5|-0042|0xff|10|101|é|U+00E9|'A'"],
  [
    'printf "%.0f %.0f %.2f %8.3f %e %g %g %x" 0.5 1.5 0.125 3.14159 1234.5 1e21 0.00001 1.5',
    '0 2 0.12    3.142 1.234500e+03 1e+21 1e-05 0x1.8p+00',
  ],
  ['printf "%v %v %.3g %#g" 1234567.0 100.0 1234.5 1.0', '1.234567e+06 100 1.23e+03 1.00000'],
  ['printf "%[2]s %[1]s %*d" "a" "b" 3 7', 'b a %!(BADWIDTH)3'],
  ['printf "%d %s %s" "a" .gone', '%!d(string=a) %!s(<nil>) %!s(MISSING)'],
  ['printf "%s %" "a" 1', 'a %!(NOVERB)%!(EXTRA int=1)'],
  [
    'printf "%T %T %#v %d" .m .l .l .l',
    'map[interface {}]interface {} []interface {} []interface {}{1, "a", interface {}(nil)} [1 %!d(string=a) <nil>]',
  ],
])('%s gives %j', async (source, expected) => {
  expect(await render(`{{ ${source} }}`, { bare: true })).toBe(expected);
});

test('a mistake in printf is warned of', async () => {
  expect((await run('{{ printf "%s" .gone }}')).warnings[0].message).toContain('printf has a missing');
});
