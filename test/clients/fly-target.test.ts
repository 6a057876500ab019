import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { FlyTargets } from '../../src/clients/fly-target.js';
import { scratch } from '../support/cli.js';

const TARGET = { api: 'https://ci', team: 'main', token: 'new', ca: undefined, insecure: false };
const SAVED = { api: 'https://ci', team: 'main', token: { type: 'bearer', value: 'new' } };

test.each([
  [undefined, { ci: SAVED }],
  ['', { ci: SAVED }],
  ['targets:\n', { ci: SAVED }],
  ['targets:\r\n  other: {api: "https://other"}\r\n', { other: { api: 'https://other' }, ci: SAVED }],
  ['targets: {ci: {api: "https://ci", ca_cert: mine}}', { ci: { ...SAVED, ca_cert: 'mine' } }],
  ['targets: {ci: {api: "https://old", insecure: true}}', { ci: SAVED }],
])('saving into %j', (text, targets) => {
  const path = join(scratch(text === undefined ? {} : { flyrc: text }), 'flyrc');
  new FlyTargets(path).save('ci', TARGET);
  expect(parse(readFileSync(path, 'utf8'))).toEqual({ targets });
  expect(statSync(path).mode & 0o777).toBe(0o600);
});

test.each(['targets: {a: {token: hunter2', '- hunter2', 'targets: [hunter2]'])(
  '%j is refused without being quoted',
  (text) => {
    expect(() => new FlyTargets(join(scratch({ flyrc: text }), 'flyrc'))).toThrow(
      /flyrc:1: not a valid list of fly targets$/,
    );
  },
);
