import { parse as parseHcl } from '@cdktn/hcl2json';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { phaseOne, pipelineYaml } from '../../src/generate/bootstrap-pipelines.js';
import { exactText, hcl, heredoc, inertString, templateText } from '../../src/generate/escape.js';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { readYaml } from '../../src/pipeline/yaml/read.js';
import { render } from '../render/go-template/render.js';
import { configWith } from '../support/config.js';

const MARKS = [
  '$',
  '%',
  '{',
  '}',
  '${',
  '%{',
  '{{',
  '}}',
  '"',
  "'",
  '\\',
  '#',
  '`',
  '$(',
  ' ',
  '=',
  'EOT',
  'u0024',
  'NOMAD_TASK_DIR',
  'e\u0301',
];
const piece = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...MARKS) },
  fc.string({ unit: 'grapheme', maxLength: 2 }),
);
const oneLine = fc.array(piece, { minLength: 1, maxLength: 8 }).map((pieces) => `x${pieces.join('')}`);
const anyText = fc
  .array(fc.oneof({ weight: 6, arbitrary: piece }, fc.constantFrom('\n', '\r', '\t', '\nEOT\n', '\u2028')), {
    maxLength: 10,
  })
  .map((pieces) => pieces.join(''));

/**
 * HashiCorp's parser reads the text; this converter then writes `${` as `$${` again, and `%{` as `%%{`.
 * One that is not doubled was live.
 */
function literal(converted) {
  return converted.replace(/\$\$\{|%%\{|[$%]\{/g, (mark) => {
    if (mark.length === 2) throw new Error(`live interpolation in ${converted}`);
    return mark.slice(1);
  });
}

/** What Go's text/template makes of text whose only action is our escape for a brace. */
const rendered = (body) =>
  body.replace(/(\s*\{\{-|\{\{) "\{" \}\}|\{\{/g, (action) => {
    if (action === '{{') throw new Error(`live action in ${body}`);
    return '{';
  });

const attributeOf = async (expression) => (await parseHcl('test.hcl', `a = ${expression}\n`)).a;

test('any text stays text in an HCL string', () =>
  fc.assert(
    fc.asyncProperty(
      anyText,
      async (text) => void expect(literal(await attributeOf(hcl(text)))).toBe(text.normalize()),
    ),
  ));

test('any lines stay text in a heredoc, and in the Go template inside it', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.oneof(oneLine, fc.constant('EOT')), { minLength: 1 }), async (lines) => {
      const text = `${lines.join('\n')}\n`;
      expect(rendered(literal(await attributeOf(heredoc(templateText(text)).join('\n'))))).toBe(text.normalize());
    }),
  ));

test("a user's file arrives unchanged, with its indents and what is not ASCII", () =>
  fc.assert(
    fc.asyncProperty(fc.constantFrom('', '  ', '\n '), anyText, async (start, rest) => {
      const text = `${start}${rest}\n`;
      const body = literal(await attributeOf(heredoc(exactText(text)).join('\n')));
      expect(await render(body, { bare: true })).toBe(text);
    }),
    {
      numRuns: 300,
      examples: [
        ['  ', 'a\n   \n  b'],
        ['', 'a $${b} {{ c }} \t'],
      ],
    },
  ));

test('an inert string has nothing that any layer could act on', () =>
  fc.assert(
    fc.property(anyText, (text) => {
      expect(inertString(text)).toMatch(/^"[ -z|}~]*"$/);
      expect(JSON.parse(inertString(text))).toBe(text);
    }),
  ));

const tasksOf = async ({ path, content }) => {
  const [job] = Object.values((await parseHcl(path, content)).job)[0];
  return Object.fromEntries(Object.entries(Object.values(job.group)[0][0].task).map(([name, [task]]) => [name, task]));
};

const fileOf = (task, name) => task.template.find(({ destination }) => destination === `local/${name}`)?.data;

/** A variable as the task gets it, from the env block or from the env file. */
function variableOf(task, name) {
  const line = fileOf(task, 'settings.env')
    ?.split('\n')
    .find((candidate) => candidate.startsWith(`${name}=`));
  if (line) return JSON.parse(rendered(literal(line)).slice(name.length + 1));
  const value = literal(task.env[0][name]);
  expect(value, 'Nomad would interpolate it at run time').not.toContain('${');
  return value;
}

test('config text reaches its task unchanged, and never a shell script', async () => {
  const tasksFor = async (value, line) => {
    const config = configWith({
      web: { env: { NOTE: value } },
      workers: { default: { env: { NOTE: value } }, tagged: { tags: [line] } },
      bootstrap: { repo: line, credentials: { username: line } },
    });
    const [db, web, worker, tagged] = await Promise.all(jobsOf(config).map(tasksOf));
    return { config, postgres: db.postgres, ...web, worker: worker.worker, tagged: tagged.worker };
  };
  const scriptsOf = (tasks) => ['postgres', 'web', 'worker', 'tagged'].map((name) => fileOf(tasks[name], 'start.sh'));
  const plain = scriptsOf(await tasksFor('plain', 'plain'));
  expect(plain.every((script) => script.startsWith('#!/bin/bash'))).toBe(true);

  await fc.assert(
    fc.asyncProperty(
      anyText,
      oneLine.filter((line) => !line.includes(',')),
      async (value, line) => {
        const tasks = await tasksFor(value, line);
        expect(variableOf(tasks.web, 'NOTE')).toBe(value);
        expect(variableOf(tasks.worker, 'NOTE')).toBe(value);
        expect(variableOf(tasks.tagged, 'CONCOURSE_TAG')).toBe(line);
        const embedded = JSON.parse(rendered(literal(fileOf(tasks.bootstrap, 'bootstrap.json'))));
        expect(embedded.resources[0].source).toMatchObject({ uri: line, username: line });
        expect(embedded).toEqual(parseYaml(pipelineYaml(phaseOne(tasks.config, tasks.config.bootstrap))));
        expect(scriptsOf(tasks)).toEqual(plain);
      },
    ),
    { numRuns: 25 },
  );
});

test("text in a pipeline is still text to Go's YAML reader", () =>
  fc.assert(
    fc.property(
      fc.oneof(anyText, fc.constantFrom('yes', 'n', 'on', '1.10', '0755', '0o17', '1_000', '12e03', '~', '0b1', '<<')),
      (text) => {
        expect(readYaml(pipelineYaml({ a: text }), { file: 'test.yml' }).get('a')).toBe(text);
      },
    ),
  ));
