import { expect, test } from 'vitest';
import { configWarnings } from '../../src/config/warnings.js';
import { configWith } from '../support/config.js';

const TEMPLATES = 'CONCOURSE_VAULT_LOOKUP_TEMPLATES';
const SHARED = 'CONCOURSE_VAULT_SHARED_PATH';

const warningsFor = (web, version = '8.2.5') => configWarnings(configWith({ concourse: { version }, web }));
const one = (text) => [expect.stringContaining(text)];

test.each([
  {},
  { [TEMPLATES]: '/{{ .Team }}/{{ .Secret }},/common/{{.Secret}}' },
  { [TEMPLATES]: '/teams/{{.Team}}/{{.Pipeline}}/{{.Secret}},/main/shared/{{.Secret}}' },
  { VAULT_CACERT: '/etc/ca.pem', AWS_REGION: 'eu-west-1' },
])('%j keeps teams apart on any version', (env) => {
  expect(warningsFor({ env }, '7.14.3')).toEqual([]);
});

test.each([
  ['/{{.Team}}/{{.Secret}},/{{.Secret}}', '"/{{.Secret}}", through which'],
  ['/{{.Pipeline}}/{{.Secret}}', 'through which'],
  ['/{{.Team}}-{{.Secret}}', 'through which'],
  ['/teams/{{.Team}}/{{.Secret}},/teams/{{.Secret}}', '"/teams/{{.Secret}}", through which'],
  ['/teams/{{.Team}}/{{.Secret}},/{{.Team}}/{{.Secret}}', '"/{{.Team}}/{{.Secret}}", through which'],
  ['/{{html .Team}}/{{.Secret}}', 'cannot guard'],
  ['/../pipelines/{{.Team}}/{{.Secret}}', 'cannot guard'],
])('the templates %s do not', (templates, text) => {
  expect(warningsFor({ env: { [TEMPLATES]: templates } })).toEqual(one(text));
});

test.each(['/', '.', 'main', '../pipelines'])("the shared path %s holds teams' vars", (path) => {
  expect(warningsFor({ env: { [SHARED]: path } })).toEqual(one("contains teams' own vars"));
});

test.each(['7.14.3', '8.2.4', '8.2'])('a shared path is open on %s, and the advice closes it', (version) => {
  const env = { [SHARED]: 'common' };
  const [warning] = warningsFor({ env }, version);
  expect(warning).toContain(`on Concourse ${version} a var with ".." in its name`);
  const advised = JSON.parse(/: (".*")\.$/.exec(warning)[1]);
  expect(advised).toBe('/{{.Team}}/{{.Pipeline}}/{{.Secret}},/{{.Team}}/{{.Secret}},/common/{{.Secret}}');
  expect([warningsFor({ env: { [TEMPLATES]: advised } }, version), warningsFor({ env })]).toEqual([[], []]);
});

test.each([
  ['VAULT_TOKEN', "any team's var source"],
  ['AWS_SECRET_ACCESS_KEY', "any team's var source"],
  ['CONCOURSE_VAULT_CLIENT_KEY', "any team's var source"],
  [TEMPLATES, 'cannot check'],
])('%s in secret_env gets a warning', (name, text) => {
  expect(warningsFor({ secret_env: [name] })).toEqual(one(text));
});
