import { expect, test } from 'vitest';
import { render, run } from '../go-template/render.js';

// The expected texts are what the Go originals print.
test.each([
  [
    'list (add 1 "2" 2.9 true) (div -7 2) (mod -7 2) (add 9223372036854775807 1) (max 1 "5") (atoi "x") (toDecimal "0755")',
    '[6 -3 -1 -9223372036854775808 5 0 493]',
  ],
  ['list (round 2.675 2) (round -1.2 0) (ceil "1.2") (until -2) (untilStep 1 8 3)', '[2.68 -2 2 [0 -1] [1 4 7]]'],
  [
    'list (default "d" 0) (default "d" .s) (coalesce .gone "" 2) (ternary 1 2 false) (typeOf (add 1)) (kindOf .gone)',
    '[d hello 2 2 int64 invalid]',
  ],
  [
    'list (has 2 (list 2)) (has (add 1 1) (list 2)) (uniq (list 1 1.0 "1" 1)) (without .l nil) (compact .l) (slice .l 1 2)',
    '[true false [1 1 1] [1 a] [1 a] [a]]',
  ],
  [
    'list (rest (list) | toJson) (concat .l (until 1)) (prepend .l 0) (first (list)) (reverse .l)',
    '[null [1 a <nil> 0] [0 1 a <nil>] <nil> [<nil> a 1]]',
  ],
  [
    'merge (dict "a" false "n" (dict "x" 1)) (dict "a" true "n" (dict "x" 2 "y" 3) "z" nil)',
    'map[a:true n:map[x:1 y:3]]',
  ],
  ['mergeOverwrite (dict "a" 1 "n" (dict "x" 1)) (dict "a" "" "n" (dict "y" 3))', 'map[a: n:map[x:1 y:3]]'],
  [
    'list (pick (dict "a" 1 "b" 2) "a" "c") (omit (dict "a" 1 "b") "a") (pluck "a" (dict "a" .l) (dict))',
    '[map[a:1] map[b:] [[1 a <nil>]]]',
  ],
  [
    'dict "__proto__" (dict "x" "<é>") "b" (list 1.5 1e21 nil (dict)) | toPrettyJson',
    '{\n  "__proto__": {\n    "x": "\\u003cé\\u003e"\n  },\n  "b": [\n    1.5,\n    1e+21,\n    null,\n    {}\n  ]\n}',
  ],
  ['fromJson `{"__proto__": {"n": 12345678}}`', 'map[__proto__:map[n:1.2345678e+07]]'],
  ['fromYaml "on: {off: 1}\\n1.10: x" | toYaml', '"1.10": x\n"on":\n  false: 1\n'],
  [
    'list (semverCompare "^1.2, != 1.3.x" "1.4.0") (semverCompare "~1.2" "1.3.0") (semverCompare "1 - 2 || 4.x" "4.1") (semverCompare ">1" "2.0.0-rc")',
    '[true false true false]',
  ],
  [
    'list (semver "v1.2-a+b") (semver "1.2.3").Minor ((semver "1.0.0-a.10").Compare (semver "1.0.0-a.2"))',
    '[1.2.0-a+b 2 1]',
  ],
  ['toDate "Jan _2 06 3:04PM -0700" "Feb 29 24 1:05PM +0130" | dateModify "-1.5h"', '2024-02-29 11:35:00 +0130 +0130'],
  [
    'dateInZone "Monday 002 15:04:05.000 MST Z07:00" 1720000000 "Europe/Berlin"',
    'Wednesday 185 11:46:40.000 CEST +02:00',
  ],
  [
    'list (toDate "2006-01-02" "2023-02-29") ((toDate "2006" "2021").AddDate 0 13 -1).Month ((toDate "15" "02").Sub (toDate "04" "30"))',
    '[0001-01-01 00:00:00 +0000 UTC January 1h30m0s]',
  ],
])('%s gives %j', async (source, expected) => {
  expect(await render(`{{ ${source} }}`)).toBe(expected);
});

test('map functions take maps from YAML, and list keys in order', async () => {
  expect(await render('{{ keys .m }} {{ hasKey .ports "80" }} {{ merge (dict "z" 1) .m }}')).toBe(
    '[a b] true map[a:map[c:x] b:1 z:1]',
  );
});

test('toJson writes a map from YAML, and warns that the original does not', async () => {
  const { text, warnings } = await run('{{ toJson .ports }}');
  expect(text).toBe('{"80":"web"}');
  expect(warnings[0].message).toContain('the original UAV returns an empty string');
});

test('local time follows TZ', async () => {
  expect(await render('{{ date "15:04" 0 }}', { env: { TZ: 'Asia/Tokyo' } })).toBe('09:00');
});
