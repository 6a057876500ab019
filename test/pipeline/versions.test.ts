import { describe, expect, test } from 'vitest';
import { diffPipeline } from '../../src/pipeline/diff/diff.js';
import { deployCi, scratch } from '../support/cli.js';
import { checkout, job, lint, task, verdicts } from './helpers.js';
import { TAGGED } from './tagged.js';

const changedLines = (before, after, concourseVersion) =>
  diffPipeline(JSON.parse(before), after, { file: 'p.yml', concourseVersion })
    .flatMap(({ lines }) => lines.filter((line) => /^[-+]/.test(line)))
    .map((line) => line.replace(/\s+/g, ' '));

describe('Concourse 8.3', () => {
  test.each(['job', 'do', 'in_parallel list', 'in_parallel map', 'hook'])('takes tags on: %s', (name) => {
    expect(lint(TAGGED[name], { concourseVersion: '8.3.0' })).toEqual([]);
    for (const concourseVersion of [undefined, '8.2.5', '7.14']) {
      expect(lint(TAGGED[name], { concourseVersion })).toMatchObject([
        { rule: 'unknown-key', refused: true, fix: 'It needs Concourse 8.3.' },
      ]);
    }
  });

  test.each([
    ['try', 'error unknown-key'],
    ['beside steps', 'warning ignored-key'],
    ['text on a job', 'error wrong-type'],
    ['text on a do', 'error wrong-type'],
  ])('does not take them as in: %s', (name, verdict) => {
    expect(verdicts(TAGGED[name], { concourseVersion: '8.3' })).toEqual([verdict]);
  });

  test('shows a changed tag as a change', () => {
    expect(changedLines(TAGGED.job, TAGGED.job.replace('arm', 'x86'), '8.3.0')).toEqual(['-- arm', '+- x86']);
  });

  test('has a git resource that lists branches, whose files are in no checkout', () => {
    const pipeline = JSON.parse(job([{ get: 'repo' }, { load_var: 'list', file: 'repo/branches.json' }]));
    const found = () => verdicts(JSON.stringify(pipeline), { concourseVersion: '8.3.0', readFile: checkout({}) });
    expect(found()).toEqual(['error missing-file']);
    pipeline.resources[0].source = { uri: 'a', version_type: 'branches' };
    expect(found()).toEqual([]);
  });
});

describe.each(['8.3.1', '8.10.0', 'v9'])('the newer Concourse %s', (concourseVersion) => {
  const withNews = (word) =>
    JSON.stringify({
      ...JSON.parse(
        job(
          [
            { approve: word },
            task('build', { needs: ['form'], gpus: word }),
            { load_var: 'v', file: 'form/a', format: 'toml' },
          ],
          { priority: word },
        ),
      ),
      var_sources: [
        { name: 'a', type: 'keyring' },
        { name: 'b', type: 'idtoken', config: { algorithm: 'EdDSA', claims: {} } },
      ],
    });

  test('may have keys, steps and words that we do not know', () => {
    const findings = lint(withNews('one'), { concourseVersion });
    expect(findings).toMatchObject(
      Array(7).fill({ severity: 'warning', refused: false, message: expect.stringContaining('as of Concourse 8.3.0') }),
    );
    expect(lint(withNews('one'), { concourseVersion: '8.3.0' }).filter(({ refused }) => refused)).toHaveLength(6);
  });

  test('still gets errors for what no version takes', () => {
    expect(verdicts(job([task('a', { needs: ['code'] })], { serial: 'maybe' }), { concourseVersion }).sort()).toEqual([
      'error missing-input',
      'error wrong-type',
    ]);
  });

  test('has its own keys compared too', () => {
    expect(changedLines(withNews('one'), withNews('one'), concourseVersion)).toEqual([]);
    expect(
      changedLines(withNews('one'), withNews('two'), concourseVersion).filter((line) => /^\+/.test(line)),
    ).toHaveLength(3);
  });
});

test.each(['lint', 'graph'])('%s says that a version is newer, and succeeds', async (command) => {
  const cwd = scratch({ 'p.yml': job([task('build')], { priority: 1 }) });
  expect(await deployCi([command, '--concourse-version', '8.4.0', 'p.yml'], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('Concourse 8.4.0 is newer than 8.3.0'),
  });
});
