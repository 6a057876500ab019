import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { RULES } from '../../src/pipeline/rules.js';
import { checkout, lint } from './helpers.js';

const sections = readFileSync(new URL('../../docs/reference/lint-rules.md', import.meta.url), 'utf8')
  .split('\n### ')
  .slice(1);
const examples = sections.map((section) => [section.split('\n')[0], /```diff\n(.*?)\n```/s.exec(section)?.[1]]);

const readFile = checkout({
  'ci/test.yml': 'platform: linux\nrootfs_uri: docker:///busybox',
  'ci/test.sh': '#!/bin/sh',
  'ci/plain.sh': 'ls',
  VERSION: '1',
  region: 'eu',
});

function version(diff, dropped) {
  const lines = diff.split('\n').flatMap((line) => (line.startsWith(dropped) ? [] : [line.slice(2)]));
  if (!lines[0].startsWith('- ')) return lines.join('\n');
  const used = ['repo', 'chat', 'tools', 'app-linux', 'app-darwin'].filter((name) =>
    lines.some((line) => line.endsWith(`get: ${name}`) || line.endsWith(`put: ${name}`)),
  );
  const resources = used.map((name) => `{name: ${name}, type: s3}`);
  const plan = lines
    .map((line) => `  ${line}\n`)
    .join('')
    .replace(/^( +)platform: linux$/gm, '$&\n$1rootfs_uri: docker:///busybox')
    .replaceAll('{platform: linux', '$&, rootfs_uri: "docker:///busybox"');
  return `resources: [${resources}]\njobs:\n- name: main\n  plan:\n${plan}`;
}

test('the docs list every rule', () => {
  expect(examples.map(([rule]) => rule).sort()).toEqual(Object.keys(RULES).sort());
});

test.each(examples.filter(([, diff]) => diff))('the example of %s fails, and its fix is clean', (rule, diff) => {
  const { severity, refused } = RULES[rule];
  expect(lint(version(diff, '+'), { readFile })).toMatchObject([{ rule, severity, refused, fix: expect.any(String) }]);
  expect(lint(version(diff, '-'), { readFile })).toEqual([]);
});
