import { posix } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lookupSettings } from '../../src/generate/jobs/var-lookups.js';
import { Engine } from '../../src/render/go-template/engine.js';
import { localWorkspace } from '../../src/render/workspace-local.js';
import { configWith } from '../support/config.js';

// These run the templates on our own engine. test/e2e/vars.test.ts runs them in Concourse.

const SETTING = 'CONCOURSE_VAULT_LOOKUP_TEMPLATES';
const REFUSED = '.refused';

const settingFor = (web) => lookupSettings(configWith({ web }))[SETTING];

/** As Concourse does it: split at commas, join each part to the prefix as a path, and only then run it. */
const pathsFor = ([Team, Pipeline, Secret], env = {}) =>
  settingFor({ env })
    .split(',')
    .map((template) => {
      const engine = new Engine(localWorkspace({ cwd: '/nonexistent', env: {} }));
      const { templates } = engine.parse(posix.join('/vars', template), 'lookup', 'lookup');
      const names = new Map(Object.entries({ Team, Pipeline, Secret }));
      const output = engine.render('lookup', names, (name) => templates.get(name));
      return output.text().replace('/vars/', '');
    });

test.each([
  ['apps', 'shop', 'word'],
  ['équipe', 'café', 'thé'],
  ['A team', 'a/b', 'folder/word'],
  ['..a', '...', 'a../..b'],
  ['%2e%2e', '%s', 'a.b'],
])('the team %s and the pipeline %s find %s where Concourse would', (team, pipeline, secret) => {
  expect(pathsFor([team, pipeline, secret])).toEqual([`${team}/${pipeline}/${secret}`, `${team}/${secret}`]);
});

test.each(['..', '../other', 'a/../..', 'é/../../other'])("the pipeline %s gets only its team's vars", (name) => {
  expect(pathsFor(['apps', name, 'word'])).toEqual([REFUSED, 'apps/word']);
});

test.each([
  ...['', '.', '..', 'other/', '/other', 'other/shop', 'é/'].map((team) => [team, 'word']),
  ...['..', '../other/word', '/../other/word', 'a/../../other/word'].map((secret) => ['apps', secret]),
])('the team "%s" gets nothing for %s', (team, secret) => {
  expect(pathsFor([team, 'shop', secret])).toEqual([REFUSED, REFUSED]);
});

describe("a site's own templates", () => {
  const env = { [SETTING]: '/teams/{{ .Team }}/{{.Pipeline}}.{{.Secret}},common/{{.Secret}}' };

  test('give the same paths', () => {
    expect(pathsFor(['apps', 'shop', 'word'], env)).toEqual(['teams/apps/shop.word', 'common/word']);
  });

  test('are guarded, also where two names make ".." between them', () => {
    expect(pathsFor(['apps', '.', '/other/word'], env)).toEqual([REFUSED, 'common//other/word']);
    expect(pathsFor(['apps', 'shop', '../teams/other/word'], env)).toContain(REFUSED);
  });

  test('stay as they are if they are more than a path, or come from Vault', () => {
    const template = '/{{urlquery .Team}}/{{.Secret}}';
    expect(settingFor({ env: { [SETTING]: template } })).toBe(template);
    expect(settingFor({ secret_env: [SETTING] })).toBeUndefined();
  });
});
