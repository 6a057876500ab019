import { expect, test } from 'vitest';
import { planMarkdown, planText } from '../../../src/bootstrap/plan/format.js';

const EMPTY = { teams: [], pipelines: [], missingVars: [], findings: [], unrendered: [], warnings: [], errors: [] };

const updated = (name, lines) => ({
  action: 'update',
  team: 'apps',
  name,
  switches: [],
  changes: [{ kind: 'job', name: 'run', action: 'changed', lines }],
});

test('Markdown folds each diff under its pipeline', () => {
  const pipeline = {
    ...updated('etl', ['-a', '+b']),
    instanceVars: { stage: 'live' },
    entry: 'data',
    switches: ['pause'],
  };
  expect(planMarkdown({ ...EMPTY, pipelines: [pipeline] })).toBe(
    [
      '### Concourse plan',
      'Pipelines: 0 to create, 1 to update, 0 to archive.',
      '#### <code>apps/etl/stage:live</code> (update, pause; entry data)',
      '<details><summary>job <code>run</code>: changed</summary>',
      '```diff\n-a\n+b\n```',
      '</details>',
    ].join('\n\n'),
  );
});

test.each([3, 300, 3000])(
  'Markdown of %i large pipelines fits a comment, and keeps a small diff or says what it left out',
  (count) => {
    const large = Array.from({ length: count }, (_, at) => updated(`p${at}`, Array(400).fill(`+${'x'.repeat(99)}`)));
    const markdown = planMarkdown({
      ...EMPTY,
      pipelines: [...large, updated('small', ['+tiny'])],
      errors: Array(5000).fill('failed'),
    });
    expect(markdown.length).toBeLessThanOrEqual(60_000);
    expect(markdown).toMatch(count === 3000 ? /And \d+ more pipelines/ : /\+tiny/);
  },
);

test("a repository's text neither leaves its code block nor drives a terminal", () => {
  const plan = { ...EMPTY, errors: ['a\n```\n@everyone \x1b[2J'] };
  expect(planMarkdown(plan)).toContain('````text\na\n```\n@everyone  [2J\n````');
  expect(planText(plan, false)).not.toContain('\x1b');
});
