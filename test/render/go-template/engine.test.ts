import fc from 'fast-check';
import { expect, test } from 'vitest';
import { render, run } from './render.js';

// The expected texts are what the Go originals print.
test.each([
  ['a {{- /* note */ -}} b {{- 1 }} {{ -1 }}', 'ab1 -1'],
  ['{{ $x := 1 }}{{ if true }}{{ $x := 2 }}{{ $x }}{{ end }}{{ $x }}{{ with 1 }}{{ $x = 3 }}{{ end }}{{ $x }}', '213'],
  ['{{ if .none }}a{{ else if .i }}b{{ else }}c{{ end }}{{ with .gone }}a{{ else with .s }}{{ . }}{{ end }}', 'bhello'],
  [
    '{{ range $k, $v := .m }}{{ $k }}={{ $v }};{{ end }}{{ range .gone }}x{{ else }}empty{{ end }}',
    'a=map[c:x];b=1;empty',
  ],
  ['{{ range 9 }}{{ if eq . 1 }}{{ continue }}{{ else if eq . 3 }}{{ break }}{{ end }}{{ . }}{{ end }}', '02'],
  ['{{ define "t" }}<{{ . }}{{ $ }}>{{ end }}{{ template "t" .i }}{{ block "b" .s }}{{ . }}{{ end }}', '<33>hello'],
  [
    '{{ .gone }} {{ .gone.deeper }} {{ .none }} {{ .l }} {{ (.m).a.c }}',
    '<no value> <no value> <no value> [1 a <nil>] x',
  ],
  ['{{ and 1 0 (index .l 9) }} {{ or "" .s (len 1) }} {{ 0 | or 0 }} {{ not .l }}', '0 hello 0 false'],
  [
    '{{ 0x1F }} {{ 0o17 }} {{ 017 }} {{ 1_000 }} {{ 1e3 }} {{ 0x1p-2 }} {{ \'é\' }} {{ 2i }} {{ "\\u00e9\\x41\\101" }} {{ `\\n` }}',
    '31 15 15 1000 1000 0.25 233 (0+2i) éAA \\n',
  ],
  [
    '{{ eq .i 1 3 }} {{ eq .gone "a" }} {{ lt "a" "b" }} {{ ge .f 2.5 }} {{ index .ports 80 }} {{ index .m "gone" }}',
    'true false true true web <no value>',
  ],
  [
    '{{ len "é" }} {{ index "é" 0 }} {{ slice "héllo" 1 3 }} {{ slice "é" 0 1 }}{{ slice "é" 1 }} {{ slice .l 1 }}',
    '2 195 é é [a <nil>]',
  ],
  [
    '{{ html "<a&\'>" }} {{ js "<a=\'b\'>" }} {{ urlquery "a b/é" }} {{ print 1 2 "a" 3 }}',
    "&lt;a&amp;&#39;&gt; \\u003Ca\\u003D\\'b\\'\\u003E a+b%2F%C3%A9 1 2a3",
  ],
  [
    '{{ .constructor }} {{ .__proto__ }} {{ .m.size }} {{ index . "toString" }}',
    '<no value> <no value> <no value> <no value>',
  ],
])('%s gives %j', async (source, expected) => {
  expect(await render(source, { bare: true })).toBe(expected);
});

test.each([
  ['{{ if false }}{{ uper 1 }}{{ end }}', 't.tpl:1: the function uper is not defined'],
  ['{{ constructor }}', 'the function constructor is not defined'],
  ['{{ (semver "1").constructor }}', 'cannot read .constructor of a value of type *semver.Version'],
  ['{{ .l.length }}', 'cannot read .length of a list'],
  ['{{ .none.x }}', 'cannot read .x of a null value'],
  ['{{ .my-key }}', 'unexpected "-"'],
  ['{{ if 1 }}', 'this block has no {{ end }}'],
  ['{{ end }}', 'there is no block for this action to end'],
  ['{{ break }}', 'break is outside any range'],
  ['{{ $y }}', 'the variable $y is not defined'],
  ['{{ eq 1 1.0 }}', 'eq: cannot compare a value of type int with a value of type float64'],
  ['{{ range .s }}{{ end }}', 'cannot range over a value of type string'],
  ['{{ indent (add 1 1) "a" }}', 'indent: argument 1 must be an int, but is a value of type int64'],
  ['{{ upper }}', 'upper: takes 1 argument, but got 0'],
])('%s fails: %s', async (source, message) => {
  await expect(render(source)).rejects.toThrow(message);
});

test('an error names its line, and each call that led there', async () => {
  const source =
    '{{ define "in" }}\n{{ len 1 }}{{ end }}\n{{ define "out" }}{{ include "in" }}{{ end }}\n{{ template "out" }}';
  await expect(render(source)).rejects.toThrow(
    't.tpl:2: len: a value of type int has no length\n  included from t.tpl:3\n  included from t.tpl:4',
  );
});

test('a missing value is warned of once, with its line', async () => {
  const { warnings } = await run('\n{{ range 3 }}{{ $.nmae }}{{ end }}');
  expect(warnings).toEqual([
    { file: 't.tpl', line: 2, message: '{{ $.nmae }} is missing or null, and is written as <no value>' },
  ]);
});

test('any run of tokens renders, or fails with a place', async () => {
  const token = fc.constantFrom(
    ...'{{ }} {{- -}} . .m $ := | ( ) , " ` 1 if range else end print nil'.split(' '),
    ' ',
    '\n',
  );
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: token }), async (text) => {
      const outcome = await render(`{{${text}}}`, { bare: true }).then(
        () => 't.tpl:1: fine',
        (error) => error.message,
      );
      expect(outcome).toMatch(/^t\.tpl:\d+: (?!Cannot|undefined)/);
    }),
  );
});
