import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.js';
import { phaseTwo } from '../../src/generate/bootstrap-pipelines.js';
import { scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith } from '../support/config.js';

const faultOf = (text) => {
  try {
    parseConfig(text);
  } catch (error) {
    return error.message;
  }
};

test('all problems come in one run, each with its place and the near spelling', () => {
  const text = `image: deploy-ci:1
concourse:
  externl_url: https://ci.example.com
vault:
  address: vault.example.com
web:
  count: many
  placement:
    strategies: [volume-localty]
workers:
  default:
    env: { CONCOURSE_NAME: fixed }
  Big: {}
`;
  expect(faultOf(text).split('\n').slice(1)).toEqual([
    'deploy-ci.yml:2:1: concourse.external_url is required',
    'deploy-ci.yml:3:3: concourse.externl_url is not a known key; did you mean "external_url"?',
    'deploy-ci.yml:5:3: vault.address must be an http or https URL',
    'deploy-ci.yml:7:3: web.count must be a number',
    expect.stringMatching(
      /^deploy-ci.yml:9:18: web.placement.strategies\[0\] must be one of .*did you mean "volume-locality"\?$/,
    ),
    'deploy-ci.yml:12:12: workers.default.env.CONCOURSE_NAME is set by deploy-ci itself',
    expect.stringContaining('deploy-ci.yml:13:3: workers.Big must have at most 24 lower-case letters'),
  ]);
});

test('an empty file names the three required keys', () => {
  expect(faultOf('').match(/\S+(?= is required)/g)).toEqual(['image', 'concourse.external_url', 'vault.address']);
});

test('numbers that YAML would respell stay as typed', () => {
  const config = parseConfig(
    `${configText()}nomad: {version: 1.10}\nweb: {env: {A: 0755, B: 1e3, C: 8080, D: true, E: 12345678901234567890}}`,
  );
  expect(config.nomad.version).toBe('1.10');
  expect(config.web.env).toEqual({ A: '0755', B: '1e3', C: '8080', D: 'true', E: '12345678901234567890' });
  expect(parseConfig(`${configText()}nomad: {version: 2.0}`).nomad.version).toBe('2.0');
});

test('a file saved on Windows reads like a clean one', () => {
  const text = configText({ web: { env: { NOTE: 'one\ntwo é\n' } } });
  const directory = scratch({ 'a.yml': Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le') });
  expect(loadConfig(join(directory, 'a.yml'))).toEqual(parseConfig(text));
});

test('a key with nothing under it takes the defaults', () => {
  expect(parseConfig(`${configText()}web:\nworkers:\n  default:\npipelines:\n`)).toEqual(configWith());
  expect(parseConfig(`${configText()}workers:\n`)).toEqual(configWith());
});

test.each([
  ['1.6.5', false, false],
  ['1.7', true, false],
  ['1.8', true, false],
  ['1.8.3', true, 'node_id'],
  ['1.10', true, 'node_id'],
  ['2.0', true, 'node_id'],
])('Nomad %s: workload identity %s, node claim %s', (version, identity, node_claim) => {
  expect(configWith({ nomad: { version } }).vault).toMatchObject({ identity, node_claim });
});

test('two installs get their own prefix and volume', () => {
  expect(configWith({ name: 'staging' })).toMatchObject({
    vault: { prefix: 'staging' },
    database: { volume: 'staging-db' },
  });
});

test.each([
  [{ version: 2 }, 'version must be 1'],
  [{ nomad: { version: '1.5' } }, 'must be 1.6 or later'],
  [{ concourse: { version: '7.13.0' } }, 'must be 7.14.x or 8.x'],
  [{ vault: { prefix: 'a/*' } }, 'vault.prefix must be names'],
  [{ vault: { mount: 'a/../b' } }, 'vault.mount must be names'],
  [{ workers: { 'a-key': {} } }, 'must not end in "-key"'],
  [{ workers: { a: { tags: ['x,y'] } } }, 'must not contain a comma'],
  [{ ...BOOTSTRAP, workers: { a: { tags: ['x'] } } }, 'needs a pool with no tags'],
  [{ pipelines: [{ repo: 'r', team: 't', files: '../x.yml' }] }, 'inside the repository'],
  [{ pipelines: [{ repo: 'r', team: 't', instances: [{ a: '((b))' }] }] }, 'must not contain a ((var))'],
  [{ pipelines: [{ repo: 'r', team: 't', id: 'start' }] }, 'needs a unique id'],
  [{ pipelines: [{ repo: 'r' }] }, 'pipelines[0].team is required'],
])('%j is refused', (settings, message) => {
  expect(faultOf(configText(settings))).toContain(message);
});

test.each([
  { bootstrap: { repo: 'https://me:hunter2@git.example.com/ci.git' } },
  { bootstrap: { repo: 'r', credentials: { password: 'hunter2' } } },
  { bootstrap: { repo: 'r', image_source: { password: 'hunter2' } } },
  { vault: { address: 'https://me:hunter2@vault' } },
  { vault: { token: 'hunter2' } },
])('a secret in the file is refused without being repeated: %j', (settings) => {
  expect(faultOf(configText(settings))).toMatch(/^(?![\s\S]*hunter2)deploy-ci.yml:\d+/);
});

test('an entry keeps its id when another is added for the same repository', () => {
  const entry = { repo: 'git@git.example.com:apps/Shop.git', team: 'apps' };
  const ids = configWith({ pipelines: [entry, { ...entry, branch: 'next' }] }).pipelines.map(({ id }) => id);
  expect(ids).toEqual(['apps-shop', expect.stringMatching(/^apps-shop-[0-9a-f]{6}$/)]);
});

test('when the first of two such entries is removed, the job of the second is renamed and not replaced', () => {
  const entry = { repo: 'git@git.example.com:apps/shop.git', team: 'apps' };
  const jobsFor = (...pipelines) => {
    const config = configWith({ ...BOOTSTRAP, pipelines });
    return phaseTwo(config, config.bootstrap).jobs.slice(1);
  };
  const [, second] = jobsFor(entry, { ...entry, branch: 'next' });
  expect(jobsFor({ ...entry, branch: 'next' })).toMatchObject([{ name: 'apps-shop', old_name: second.name }]);
  // Concourse refuses an old name that another job has.
  expect(jobsFor(entry, entry).map(({ old_name }) => old_name)).toEqual([undefined, undefined]);
});

test.each([
  ['a repeated key', 'a: 1\na: 2\n', 'deploy-ci.yml:2:1: Map keys must be unique'],
  ['two documents', 'a: 1\n---\nb: 2\n', 'only one YAML document'],
  ['a list', '- a\n', 'the file must be a map'],
  ['deep flow nesting', `a: ${'['.repeat(500_000)}`, 'nested deeper than the limit of 64'],
  ['deep nesting with keys', `a: ${'{a: '.repeat(100_000)}`, 'nested deeper than the limit of 64'],
  ['an alias of itself', 'a: &a [*a]', 'nested deeper than the limit of 64'],
  [
    'aliases that multiply',
    `a0: &a0 [x]\n${Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]\n`).join('')}`,
    'alias count',
  ],
])('%s is a clear error', (_, text, message) => {
  expect(faultOf(text)).toContain(message);
});

test.each([
  ['a:\n\tb: 1\n\tc: 2\n', 'Line 2 is indented with a tab'],
  ['a:\u00a01\nb: 2\n', 'Line 1 has a no-break space'],
])('the unseen character in %j is named', (text, hint) => {
  expect(() => parseConfig(text)).toThrow(expect.objectContaining({ hint: expect.stringContaining(hint) }));
});
