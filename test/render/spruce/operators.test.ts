import { expect, test } from 'vitest';
import { evaluate, merge, yaml } from './support.js';

const meta =
  '{s: text, num: 7, f: 0.5, nil: ~, t: true, l: [a, b], m: {k: 1, j: 2}, which: k, "a.b": dotted, items: [{name: x, v: 1}, {id: z, v: 2}]}';
const env = { WORD: 'k', NUMBER: '010', EMPTY: '' };

test.each([
  ['grab meta.m', '{k: 1, j: 2}'],
  ['grab meta.l meta.s', '[a, b, text]'],
  ['grab $.meta[a.b]', 'dotted'],
  ['grab meta.items.x.v meta.items.z.v meta.items.1.v', '[1, 2, 2]'],
  ['grab meta.gone || $EMPTY || meta.nil || "unused"', '~'],
  ['grab $NUMBER', '8'],
  ['grab meta.m.$WORD meta.m[meta.which]', '[1, 1]'],
  ['raw_env $NUMBER', '"010"'],
  ['raw_env $EMPTY || "unused"', '""'],
  ['concat(meta.s, ", \\"", meta.num, "\\n", 1.50, true)', '"text, \\"7\\n1.5true"'],
  ['join "-" meta.l meta.num "x"', 'a-b-7-x'],
  ['keys meta.m', '[j, k]'],
  ['cartesian-product meta.l "-" meta.l', '[a-a, a-b, b-a, b-b]'],
  ['empty hash', '{}'],
  ['empty "list"', '[]'],
  ['defer grab a.b || nil', '(( grab a.b || nil ))'],
  ['base64 "é"', 'w6k='],
  ['base64-decode "w6k="', 'é'],
  ['stringify meta.m', '"j: 2\\nk: 1\\n"'],
  ['negate meta.t', 'false'],
  ['calc "(meta.num + 1) * meta.f - 2 ** 3 % 5"', '1'],
  ['calc "max(floor(meta.num / 2), 1.5) + sqrt(meta.f * 8) / 8"', '3.25'],
  ["calc \"meta.num >= 7 && !(1 == 2) ? 'big' : 'small'\"", 'big'],
  ['calc "1 << 4 | 3"', '19'],
  ['ips "10.0.1.77/23" -2', '10.0.1.254'],
  ['ips "10.0.0.254" 1 2', '[10.0.0.255, 10.0.1.0]'],
  ['ips "fd00:0::/64" 17', '"fd00::11"'],
])('(( %s ))', async (call, expected) => {
  expect(await evaluate(call, meta, { env })).toEqual(yaml(expected));
});

test.each([
  ['grab meta.itmes', 'cannot resolve meta.itmes: meta has no key itmes'],
  ['grab meta.s.x', 'meta.s is text, not a map or a list'],
  ['grab $EMPTY', 'the environment variable EMPTY is not set'],
  ['grab meta.s ||', '|| needs a value on each side'],
  ['grab', 'grab takes at least 1 argument, not 0'],
  ['garb meta.s', 'there is no operator garb'],
  ['concat meta.m "x"', 'concat needs a scalar, but meta.m is a map'],
  ['join meta.s meta.l', 'the separator of a join is quoted text'],
  ['base64-decode "a"', 'the text to decode is not base64'],
  ['param "say which"', 'say which'],
  ['sort', 'sort needs a list at this path in an earlier file'],
  ['calc "1 +"', 'the expression ends too early'],
  ['calc "2 * pi"', 'the expression names pi'],
  ['calc "meta.s + 1"', 'calc needs numbers, but meta.s is text'],
  ['ips "10.0.0.0/30" 2 3', '3 addresses from offset 2 do not fit in 10.0.0.0/30'],
  ['file "gone"', 'cannot read gone: no such file'],
  ['awsparam "/a"', 'awsparam is not supported'],
])('(( %s )) fails with its line', async (call, message) => {
  const error = await evaluate(call, meta, { env }).catch((thrown) => thrown);
  expect(error.message).toMatch(/^a\.yml:2: out: /);
  expect(error.message).toContain(message);
});

test('shuffle keeps every item, in changing order', async () => {
  const items = Array.from({ length: 30 }, (_, at) => `i${at}`);
  const shuffled = await evaluate('shuffle meta "last"', `[${items}]`);
  expect(shuffled.toSorted()).toEqual([...items, 'last'].sort());
  expect(shuffled).not.toEqual([...items, 'last']);
});

test('file and load start at the base path, and what they bring is not evaluated', async () => {
  const beside = { 'lib/run.sh': 'echo\n', 'lib/more.yml': '\uFEFFa: (( grab b ))\r\n' };
  const options = { beside, env: { SPRUCE_FILE_BASE_PATH: 'lib' } };
  const { tree } = await merge('s: (( file "run.sh" ))\nm: (( load "more.yml" ))', options);
  expect(tree).toEqual(yaml('{s: "echo\\n", m: {a: (( grab b ))}}'));
});

test('REDACT stands in for every secret', async () => {
  expect(await evaluate('vault "a:b"', '{}', { env: { REDACT: '1' } })).toBe('REDACTED');
  expect(await evaluate('awssecret "a"', '{}', { env: { REDACT: '1' } })).toBe('REDACTED');
});

test('static_ips gives each address once, from the zones of the job', async () => {
  const networks = `networks:
- name: (( concat "n" "et" ))
  subnets: [{az: z1, static: [10.0.0.9 - 10.0.0.10]}, {az: z2, static: [10.0.1.5]}]`;
  const job = (name, fields, offsets) =>
    `jobs: [{name: ${name}, ${fields}, networks: [{name: net, static_ips: "(( static_ips ${offsets} ))"}]}]`;
  const { text } = await merge([networks, job('a', 'instances: 2', '1 2 0')], { prune: ['networks'] });
  expect(text).toContain('static_ips:\n    - 10.0.0.10\n    - 10.0.1.5\n');
  const clash = merge([networks, job('a', 'instances: 1', '2'), job('b', 'instances: 1, azs: [z2]', '0')]);
  await expect(clash).rejects.toThrow('c.yml:1: jobs.b.networks.net.static_ips: 10.0.1.5 is already given to a/0');
});

test.each([
  ['a: ~\nout: (( concat "x" a ))', 'x', 'Spruce wrote <nil>'],
  ['m: {a: 1, b: 1}\nk: (( keys m ))\nout: (( join "," k ))', 'a,b', 'Spruce treated it as a single value'],
  ['m: {a: 1}\nout: (( keys m m ))', '[a]', 'Spruce repeated it'],
  ['out: 3.141592653589793', '3.141592653589793', 'Spruce wrote 3.1415927'],
  ['out: (( calc "1 / 3" ))', '0.33333334', 'rounded to 0.33333334, as Spruce does'],
  ['out: ((prune))', '((prune))', 'left to Concourse as a variable'],
])('%j is mended, with a warning', async (text, expected, warning) => {
  const { tree, warnings } = await merge(text);
  expect(tree.get('out')).toEqual(yaml(expected));
  expect(warnings).toEqual([expect.stringContaining(warning)]);
});

test('Concourse variables are left alone, even those named like operators', async () => {
  const names = ['file', 'vault', 'param', 'inject', 'sort', 'merge', 'merge-token', ' x ', 'a.b', 's:a', '.:x', '!x'];
  const text = names.map((name, at) => `k${at}: ((${name}))\n`).join('');
  expect(await merge(text)).toMatchObject({ tree: yaml(text), warnings: [] });
});

test('the most deeply nested calc that is allowed is worked out', async () => {
  expect(await evaluate(`calc "${'('.repeat(999)}1${')'.repeat(999)}"`)).toBe(1n);
  await expect(evaluate(`calc "${'('.repeat(2001)}"`)).rejects.toThrow('the limit of 2000 characters');
});
