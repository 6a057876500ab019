import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { monitoringFiles } from '../../src/generate/monitoring/index.js';
import { longestGapHours } from '../../src/model/backup-schedule.js';
import { backupStatus } from '../../src/status/scheduled-backup.js';
import { configWith } from '../support/config.js';

const BACKUP = { schedule: '30 2 * * *', recipients: [`age1${'q'.repeat(58)}`] };
const NOW = Date.parse('2026-03-10T12:00:00Z');
const at = (day, time = '02:31') => `2026-03-${day}T${time}:00.000Z`;

const run = (time, counts) => ({
  ID: `concourse-backup/periodic-${Date.parse(time) / 1000}`,
  JobSummary: { Summary: { backup: counts } },
});

test.each([
  ['a good run today', { succeeded_at: at('10') }, [], []],
  ['a failure before it', { succeeded_at: at('10'), failed_at: at('09'), error: 'x' }, [], []],
  ['a run that only Nomad knows of', undefined, [run(at('10'), { Complete: 1, Failed: 1 })], []],
  ['a long run', { succeeded_at: at('09') }, [run(at('10'), { Running: 1 })], []],
  ['a run that hangs', { succeeded_at: at('08') }, [run(at('09'), { Running: 1 })], [/was due at 2026-03-10T02:30/]],
  [
    'a missed run',
    { succeeded_at: at('09') },
    [],
    [/was due at 2026-03-10T02:30.*last successful backup was at 2026-03-09/],
  ],
  ['no run ever', undefined, [], [/was due at 2026-03-01T02:30.*no backup is known/]],
  ['a failed run', { succeeded_at: at('10'), failed_at: at('10', '09:00'), error: 'no room' }, [], [/failed: no room/]],
  [
    'a run that never started',
    { succeeded_at: at('10') },
    [run(at('10', '09:00'), { Failed: 3 })],
    [/nomad job status concourse-backup\/periodic/],
  ],
])('%s', async (_, fields, runs, problems) => {
  const nomad = { job: async () => ({ SubmitTime: Date.parse(at('01', '00:00')) * 1e6 }), list: async () => runs };
  const install = { config: configWith({ backup: BACKUP }), nomad, store: { read: async () => ({ fields }) } };
  expect((await backupStatus(install, NOW)).problems).toEqual(
    problems.map((pattern) => expect.stringMatching(pattern)),
  );
});

test.each([
  ['30 2 * * *', 24],
  ['@weekly', 168],
  ['*/5 * * * 1-5', 49],
  ['0 3 1 * *', 744],
  ['0 0 30 2 *', undefined],
  ['what is this at all', undefined],
])('the longest gap of "%s" is %s hours', (schedule, hours) => {
  expect(longestGapHours(schedule)).toBe(hours);
});

test('the alerts watch the result and the age', () => {
  const files = monitoringFiles(configWith({ backup: BACKUP, web: { metrics: { enabled: true } } }));
  const rules = parse(files.at(-1).content).groups[0].rules.filter(({ alert }) => alert.includes('Backup'));
  expect(rules).toMatchObject([
    {
      alert: 'ConcourseBackupFailed',
      expr: expect.stringContaining('job_summary_failed{namespace="default",parent_id="concourse-backup"}'),
    },
    { alert: 'ConcourseBackupOverdue', for: '26h' },
  ]);
});
