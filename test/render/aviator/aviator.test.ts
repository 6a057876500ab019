import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { renderAviator } from '../../../src/render/aviator/aviator.js';
import { formatWarning } from '../../../src/render/workspace.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { scratch } from '../../support/cli.js';
import { yaml } from '../spruce/support.js';

const NAMES = ['base.yml', 'top.yml', 'd/a.yml', 'd/b.txt', 'd/eu/p.yml', 'd/us/r.yml', 'all/eu.yml'];
const PROJECT = Object.fromEntries(NAMES.map((name) => [name, `from: [(( append )), ${name}]\n`]));

async function fly(plan, { beside = {}, env = {}, ...options } = {}) {
  const cwd = scratch({ ...PROJECT, ...beside, 'aviator.yml': plan });
  const result = await renderAviator({ dryRun: true, ...options }, localWorkspace({ cwd, env }));
  return { ...result, cwd, warnings: result.warnings.map(formatWarning) };
}

const step = (fields) => `spruce:\n- {base: base.yml, ${fields} }`;

/** For each result, the files that went into it after the base. */
const sourcesOf = ({ files }) =>
  Object.fromEntries(files.map(({ path, text }) => [path, yaml(text).get('from').slice(1).join(' ')]));

const expectWarning = (warnings, part) => expect(warnings).toEqual(part ? [expect.stringContaining(part)] : []);

test.each([
  [
    'merge: [{with: {files: [a.yml, no.yml], in_dir: d/, skip_non_existing: true}}, {with: {files: [top.yml]}}]',
    'd/a.yml top.yml',
  ],
  ['merge: [{with_in: d/}]', 'd/a.yml d/b.txt'],
  ['merge: [{with_in: d, except: [b.txt]}]', 'd/a.yml'],
  ['merge: [{with_all_in: d, regexp: "(?i)^D/[[:alpha:]]+/"}]', 'd/eu/p.yml d/us/r.yml'],
  ['merge: [{with: {files: [top.yml, d/b.txt]}, regexp: yml}]', 'top.yml'],
  ['merge: [{with: {files: [a.yml, no.yml]}, in_dir: d/, skip_non_existing: true}]', 'd/a.yml'],
  ['merge: [{with_all_in: d/eu, except: [p.yml]}]', '', 'except leaves out d/eu/p.yml; Aviator ignored it'],
  ['merge: [{with_in: d/}], regexp: yml', 'd/a.yml', 'regexp leaves out b.txt; Aviator ignored it'],
  ['merge: [{with_in: gone/}]', '', 'aviator.yml:2: there is no directory gone/'],
  ['purne: [from]', '', 'aviator.yml:2: the key purne is ignored here; did you mean prune?'],
])('%s', async (fields, sources, warning = '') => {
  const result = await fly(step(`${fields}, to: out.yml`));
  expect(sourcesOf(result)).toEqual({ 'out.yml': sources });
  expectWarning(result.warnings, warning);
});

const WALK = 'in: d/, include_sub_dirs: true';

test.each([
  ['for_each: {files: [top.yml, d/a.yml]}', { 'o/top.yml': 'top.yml', 'o/d_a.yml': 'd/a.yml' }],
  ['for_each: {files: [a.yml, no.yml], in_dir: d/, skip_non_existing: true}', { 'o/d_a.yml': 'd/a.yml' }],
  ['for_each: {in: d/, except: [a.yml]}', { 'o/d_b.txt': 'd/b.txt' }],
  [`for_each: {${WALK}, regexp: ^us_, copy_parents: true}`, { 'o/us/us_r.yml': 'd/us/r.yml' }],
  [`for_each: {${WALK}, for_all: all/, enable_matching: true}`, { 'o/eu_p.yml': 'd/eu/p.yml all/eu.yml' }],
  [`for_each: {${WALK}, regexp: ^eu, enable_matching: true}`, { 'o/eu_p.yml': 'd/eu/p.yml' }, 'Aviator merged nothing'],
  ['for_each_in: all/', { 'o/all_eu.yml': 'all/eu.yml' }, 'for_each_in is taken as for_each.in'],
  ['for_each: {files: [top.yml, top.yml]}', { 'o/top.yml': 'top.yml' }, 'o/top.yml is written more than once'],
])('%s', async (fields, sources, warning = '') => {
  const result = await fly(step(`${fields}, to_dir: o/`));
  expect(sourcesOf(result)).toEqual(sources);
  expectWarning(result.warnings, warning);
});

test.each([
  [
    step('merge: [{with_in: d/, with_all_in: d/}]'),
    'aviator.yml:2: with_in and with_all_in must be in separate entries',
  ],
  [step('merge: [{with_in: d/, regexp: "*.yml"}]'), 'aviator.yml:2: error parsing regexp'],
  [step('for_each: {in: d/, copy_parents: true}'), 'aviator.yml:2: copy_parents needs include_sub_dirs'],
  [step('for_each: {in: gone/}'), 'aviator.yml:2: there is no directory gone/'],
  [step('prune: meta'), 'aviator.yml:2: prune must be a list, not text'],
  [step('skip_eval: maybe'), 'aviator.yml:2: skip_eval must be true or false'],
  [step('to: top.yml/x'), 'cannot write top.yml/x'],
  ['spruce:\n- base: {{gone}}', 'no earlier step has written {{gone}}\n  in the spruce step at aviator.yml:2'],
  ['squash: {contents: [{files: [gone]}], to: x}', 'cannot read gone: no such file\n  in the squash at aviator.yml:1'],
  ['\n# costs $5', 'aviator.yml:2: this $ names no environment variable'],
  ['\nspruce: [{base: $UNSET}]', 'aviator.yml:2: the environment variable UNSET is not set'],
  ['\nspruce: [{base: (( base ))}]', 'aviator.yml:2: the variable (( base )) has no value'],
])('%j fails', async (plan, message) => {
  await expect(fly(plan)).rejects.toThrow(message);
});

test('a mistake in a merge names the file, the merge and the step', async () => {
  const beside = { 'bad.yml': '\nv: (( grab gone ))' };
  await expect(fly(step('merge: [{with: {files: [bad.yml]}}], to: x'), { beside })).rejects.toThrow(
    /^bad\.yml:2: v: cannot resolve gone.*\n {2}in the merge of base\.yml, bad\.yml\n {2}in the spruce step at aviator\.yml:2$/,
  );
});

test('the store holds files and directories, and no real file shadows it', async () => {
  const result = await fly(`spruce:
- {base: d/a.yml, to: {{top.yml}} }
- {base: {{top.yml}}, for_each: {files: [d/us/r.yml, d/eu/p.yml]}, to_dir: {{made/}} }
- {base: base.yml, merge: [{with_in: {{made/}} }], skip_eval: true, to: out.yml}`);
  expect(sourcesOf(result)).toEqual({ 'out.yml': 'd/eu/p.yml' });
  expect(result.files[0].text).toContain('d/a.yml');
  expectWarning(result.warnings, '{{top.yml}} is read from the internal store');
});

test('a store entry in for_each gives a real file, and a go-patch can replace everything', async () => {
  const plan = `spruce:
- {base: base.yml, merge: [{with: {files: [patch.yml]}}], go_patch: true, to: {{s/a}} }
- {base: {{s/a}}, for_each: {files: [{{s/a}}]}, to_dir: o}`;
  const { files, warnings } = await fly(plan, {
    beside: { 'patch.yml': '[{type: replace, path: "", value: {v: 1}}]' },
  });
  expect(files).toEqual([{ path: 'o/s_a', text: 'v: 1\n' }]);
  expect(warnings).toEqual([expect.stringContaining('goes under to_dir'), expect.stringContaining('Aviator lost')]);
});

test('a real run writes; a dry run does not, and its later steps see the earlier results', async () => {
  const plan = 'spruce:\n- {base: top.yml, to: o/1.yml}\n- {base: base.yml, merge: [{with_in: o/}], to: o/2.yml}';
  const [real, dry] = [await fly(plan, { dryRun: false }), await fly(plan)];
  expect(readFileSync(join(real.cwd, 'o/2.yml'), 'utf8')).toBe('from:\n- top.yml\n');
  expect([dry.files, existsSync(join(dry.cwd, 'o'))]).toEqual([real.files, false]);
  const stale = await fly(plan, { beside: { 'o/1.yml': 'old: 1' } });
  expect(stale.files).toEqual(real.files);
  expectWarning(stale.warnings, "later steps read this run's o/1.yml");
});

test('variables, the environment and curly braces are filled in as text', async () => {
  const plan =
    '\uFEFFspruce:\r\n- base: ${B}.yml\r\n  modify: {set: [{path: s, value: (( v ))}]}\r\n  to: ((kept))\r\n';
  const options = { env: { B: 'c' }, vars: new Map([['v', 'a: $&\nb']]), curlyBraces: true };
  const { files } = await fly(plan, { ...options, beside: { 'c.yml': 'k: {{key}}' } });
  expect(files).toEqual([{ path: '((kept))', text: 'k: {{key}}\ns: |-\n  a: $&\n  b\n' }]);
});

test('modify deletes, sets and updates, in one place each', async () => {
  const beside = { 'base.yml': 'm: {l: [a, b], j: [{name: x}], old: 1}\ncopy: (( grab m.l ))' };
  const modify = `update: [{path: m.old, value: t}, {path: m.gone, value: 1}], delete: ["m.l.:a"],
    set: [{path: m.l.+, value: 010}, {path: "m.j.name:x.v", value: 1.5}]`;
  const { files, warnings } = await fly(step(`modify: {${modify}}, to: o`), { beside });
  expect(yaml(files[0].text)).toEqual(yaml('{m: {l: [b, 10], j: [{name: x, v: "1.5"}], old: true}, copy: [a, b]}'));
  expectWarning(warnings, 'aviator.yml:2: modify: update m.gone matches nothing in o');
});

test('squash joins each file once', async () => {
  const beside = { 'one.yml': '---\na: 1\n', 'q/two.yml': 'b: 2' };
  const { files, warnings } = await fly('squash: {contents: [{files: [one.yml]}, {dir: q}], to: o}', { beside });
  expect(files).toEqual([{ path: 'o', text: '---\na: 1\n\n---\nb: 2\n' }]);
  expectWarning(warnings, 'Aviator repeated those of the earlier entries');
});

test('a plan that doubles its results stops at a limit', async () => {
  const doubling = '- {base: e, for_each: {in: {{s/}}, include_sub_dirs: true, for_all: {{s/}} }, to_dir: {{t/}} }';
  const beside = { e: '{}', ...Object.fromEntries(Array.from({ length: 101 }, (_, at) => [`many/${at}`, '{}'])) };
  const plan = `spruce:\n- {base: e, for_each: {in: many/}, to_dir: {{s/}} }\n${doubling}`;
  await expect(fly(plan, { beside })).rejects.toThrow('the plan produces more than the limit of 10000 results');
});

describe('executors', () => {
  test.each([
    [
      'fly: {name: 1.10, target: t, config: c, team_name: m, vars: {a: 010}, load_vars_from: [v], check_creds: yes, expose: true}',
      [
        'fly --target t set-pipeline --pipeline 1.10 --config c --load-vars-from v --var a=010 --team m --check-creds',
        'fly --target t expose-pipeline --pipeline 1.10 --team m',
      ],
    ],
    [
      'fly: {config: c, validate_pipeline: true, strict: true}',
      ['fly validate-pipeline --config c --strict'],
      'validate_pipeline runs',
    ],
    [
      'fly: {name: p, target: t, config: c, format_pipeline: true}',
      ['fly format-pipeline --config c'],
      'not hidden afterwards',
    ],
    ['', [], 'aviator.yml: the plan has nothing to do'],
    ['fly: {name: p, config: c}', [], 'fly is not run without target'],
    [
      'kubectl: {apply: {file: f, overwrite: true, recursive: true}}',
      ['kubectl apply --filename f --recursive=true --overwrite'],
      'Aviator ignored it',
    ],
    [
      'exec: [{executable: x, args: [z], command: {name: c, options: [{name: -o, value: v}]}, global_options: [{name: -g}]}]',
      ['x -g c -o v z'],
    ],
  ])('%s', async (plan, expected, warning = '') => {
    const { commands, warnings } = await fly(plan);
    expect(commands.map((command) => command.join(' '))).toEqual(expected);
    expectWarning(warnings, warning);
  });
});
