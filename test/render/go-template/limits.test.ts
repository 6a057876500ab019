import { expect, test } from 'vitest';
import { render } from './render.js';

const DOUBLED = '{{ $l := list 1 }}{{ range 60 }}{{ $l = list $l $l }}{{ end }}';

test.each([
  [
    'an endless loop',
    '{{ range 99999999999 }}{{ $_ := date "06" 0 | repeat 99999 }}{{ end }}',
    'limit of 20000000 steps',
  ],
  ['recursion', '{{ define "a" }}{{ template "a" }}{{ end }}{{ template "a" }}', 'deeper than the limit of 500'],
  ['doubling text', '{{ $s := "x" }}{{ range 99 }}{{ $s = cat $s $s }}{{ end }}', 'limit of 16 MiB'],
  ['a huge repeat', '{{ repeat 9999999999 "x" }}', 'limit of 16 MiB'],
  ['a huge indent', '{{ repeat 9999 "\\n" | indent 9999999 }}', 'limit of 16 MiB'],
  ['a huge width', '{{ printf "%999999d" (until 9999) }}', 'limit of 16 MiB'],
  ['a huge list', '{{ until 9999999999 }}', 'limit of 1000000 items'],
  ['a doubling list', `${DOUBLED}{{ toYaml $l }}`, 'larger than the limit of 32 MiB'],
  ['a map that contains itself', '{{ $d := dict }}{{ set $d "a" $d }}', 'contains itself'],
  ['nested blocks', '{{ if 1 }}'.repeat(201), 'deeper than the limit of 200'],
  ['nested parentheses', `{{ ${'('.repeat(201)} }}`, 'deeper than the limit of 200'],
  ['many variables', '{{ $a := 1 }}'.repeat(2001), 'limit of 2000'],
])('%s stops at a limit', async (_, source, message) => {
  await expect(render(source)).rejects.toThrow(message);
});

test('a pattern that backtracks elsewhere is answered', async () => {
  expect(await render('{{ repeat 200 "a" | regexMatch "(a*)*b" }}')).toBe('false');
});

test('a long chain of calls shows only its ends', async () => {
  const error = await render('{{ define "a" }}{{ template "a" }}{{ end }}{{ template "a" }}').catch((thrown) => thrown);
  expect(error.message.split('\n')).toHaveLength(12);
  expect(error.message).toContain('… 490 more');
});
