import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { keepsBootstrapOnMain } from '../../src/config/bootstrap-pools.js';
import { phaseOne, phaseTwo, pipelineYaml } from '../../src/generate/bootstrap-pipelines.js';
import { lintPipeline } from '../../src/pipeline/lint/lint.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

const SHOP = { repo: 'https://me@git.example.com:8443/apps/shop.git', team: 'apps' };
const credentials = { username: 'ci', password: '((git-password))' };

const configOf = (bootstrap = {}, rest = {}) =>
  configWith({ bootstrap: { ...BOOTSTRAP.bootstrap, ...bootstrap }, pipelines: [SHOP], ...rest });

/** Every map in both phases that has this key. */
function mapsWith(key, config) {
  const below = (value) =>
    value && typeof value === 'object'
      ? [...(key in value ? [value] : []), ...Object.values(value).flatMap(below)]
      : [];
  return [phaseOne, phaseTwo].flatMap((phase) => {
    const text = pipelineYaml(phase(config, config.bootstrap));
    expect(lintPipeline(text, { file: 'phase', concourseVersion: '7.14' })).toEqual([]);
    return below(parse(text));
  });
}

test('each get fetches submodules and LFS files only if its own repository has the key', () => {
  const params = (config) => mapsWith('get', config).map((step) => [step.get, step.params]);
  const expected = (ofConfig, ofEntry) => [...Array(3).fill(['config', ofConfig]), ['repository', ofEntry]];
  const off = { submodules: 'none', disable_git_lfs: true };
  expect(params(configOf())).toEqual(expected(off, off));
  expect(params(configOf({ lfs: true }, { pipelines: [{ ...SHOP, submodules: true }] }))).toEqual(
    expected({ ...off, disable_git_lfs: false }, { ...off, submodules: 'all' }),
  );
});

test.each(['submodules', 'lfs'])("with %s, the password is for the repository's host alone", (key) => {
  const entry = { ...SHOP, credentials: { ...credentials, private_key: '((key))' }, [key]: true };
  const sources = mapsWith('uri', configOf({ credentials }, { pipelines: [entry] }));
  expect(sources[0]).toMatchObject(credentials);
  expect(sources.at(-1)).toEqual({
    uri: SHOP.repo,
    submodule_credentials: [{ host: 'git.example.com', ...credentials }],
    private_key: '((key))',
    disable_ci_skip: true,
  });
  expect(() => configOf({}, { pipelines: [{ ...entry, repo: '((url))' }] })).toThrow('must have a host name');
});

const OWN = { team: 'main', tags: ['bootstrap'] };
const TAGGED = { tags: ['bootstrap'] };

test('every task, get and check has the tags', () => {
  const config = configOf(TAGGED, { workers: { own: OWN } });
  const all = ['task', 'get', 'check_every'].flatMap((key) => mapsWith(key, config));
  expect(all.map(({ tags }) => tags)).toEqual(Array(12).fill(['bootstrap']));
});

test('the list of branches has the tags, the credentials and a pinned image', () => {
  const entry = { ...SHOP, credentials, submodules: true, branches: ['feature/*'] };
  const config = configOf(TAGGED, { workers: { own: OWN }, pipelines: [entry], image: `ci@sha256:${'a'.repeat(64)}` });
  const { resource_types, resources } = phaseTwo(config, config.bootstrap);
  expect(resource_types).toMatchObject([{ ...TAGGED, source: { repository: 'ci', tag: `sha256:${'a'.repeat(64)}` } }]);
  expect(resources.at(-1).source).toEqual({ uri: SHOP.repo, branches: ['feature/*'], ...credentials });
  const all = ['task', 'get', 'check_every'].flatMap((key) => mapsWith(key, config));
  expect(all.map(({ tags }) => tags)).toEqual(Array(16).fill(['bootstrap']));
});

test.each([
  [{ default: {} }, 'needs a pool that has all these tags'],
  [{ theirs: { ...OWN, team: 'apps' } }, 'needs a pool that has all these tags'],
])('tags that no pool of %j can take are refused', (workers, message) => {
  expect(() => configOf(TAGGED, { workers })).toThrow(message);
});

test.each([
  ['a pool of main beside a shared one', {}, { own: { team: 'main' }, shared: {} }, false],
  ['only pools of teams', {}, { own: { team: 'main' }, theirs: { team: 'apps' } }, true],
  ['tags that only a pool of main has', TAGGED, { own: OWN, shared: {} }, true],
  ["tags that another team's pool has too", TAGGED, { own: OWN, theirs: { ...OWN, team: 'apps' } }, true],
  ['tags that a shared pool has too', TAGGED, { own: OWN, shared: { tags: ['gpu', 'bootstrap'] } }, false],
  ['a hand-written phase 2', { ...TAGGED, pipeline: 'own.yml' }, { own: OWN, shared: {} }, false],
  ['no pool', TAGGED, {}, false],
])('with %s, the bootstrap is kept on main or not', (_, bootstrap, workers, expected) => {
  expect(keepsBootstrapOnMain(configOf(bootstrap, { workers }))).toBe(expected);
});
