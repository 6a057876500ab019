import { readdirSync, readFileSync } from 'node:fs';
import { parse as parseHcl } from '@cdktn/hcl2json';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { knownSettings } from '../../src/config/concourse-settings.js';
import { parseConfig } from '../../src/config/load.js';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, merged } from '../support/config.js';
import { prepareHost } from './cluster/host.js';
import { listedSettings } from './cluster/settings-help.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const namesIn = (text) => [...new Set(text.match(/\bCONCOURSE_[A-Z0-9_]+/g))].sort();

const PRODUCTION = merged(parse(read('test/generate/golden/production/deploy-ci.yml')), { vault: { namespace: 'ci' } });

/** With PRODUCTION, these take every branch that sets a variable. */
const OTHER_CHOICES = {
  ...BOOTSTRAP,
  registry: { mirror: 'https://mirror.example.com' },
  web: {
    main_team_file: true,
    tls: { source: 'lets-encrypt', pki: undefined, acme_url: 'https://acme.example.com/directory' },
    auth: { ldap: { tls: 'none', ca_cert: undefined } },
    // The generators read these two, so they must be real as well.
    env: { CONCOURSE_API_MAX_CONNS: 10, CONCOURSE_BACKEND_MAX_CONNS: 50 },
  },
  workers: {
    limited: { privileged: 'ignore', blocked_networks: ['10.0.8.0/24'] },
    guardian: { runtime: 'guardian', build_network: '10.81.0.0/16' },
  },
};

const configWith = (settings) =>
  parseConfig(configText(settings), `${scratch({ 'teams/main.yml': 'roles: []' })}/deploy-ci.yml`);

/** Every name in the tasks that run Concourse: in their env blocks, env files and scripts. */
async function emitted(version) {
  const texts = { web: '', worker: '' };
  for (const settings of [PRODUCTION, merged(PRODUCTION, OTHER_CHOICES)]) {
    for (const { id, path, content } of jobsOf(configWith(merged(settings, { concourse: { version } })))) {
      for (const [role, [group]] of Object.entries((await parseHcl(path, content)).job[id][0].group)) {
        const [{ env, template }] = group.task[role];
        texts[role] += [...Object.keys(env[0]), ...template.map(({ data }) => data), ''].join('\n');
      }
    }
  }
  return { web: namesIn(texts.web), worker: namesIn(texts.worker) };
}

beforeAll(prepareHost);

describe.each(['8.2.5', '7.14.3'])('Concourse %s', (version) => {
  test.each(['web', 'worker'])('%s lists every name that we emit, and just those that we call known', async (role) => {
    const [real, ours] = [await listedSettings(version, role), (await emitted(version))[role]];
    console.log(`figure: ${version} ${role}: ${ours.length} names emitted, ${real.length} listed`);
    expect(ours.filter((name) => !real.includes(name))).toEqual([]);
    expect(knownSettings(role, version).sort()).toEqual(real);
  });
});

test('those configs emit every name that the generators hold', async () => {
  const sources = readdirSync(new URL('../../src/generate/jobs', import.meta.url)).map((name) => `jobs/${name}`);
  const text = [...sources, 'access.ts'].map((path) => read(`src/generate/${path}`)).join();
  // One that ends in "_" is the start of a pattern.
  const held = namesIn(text).filter((name) => !name.endsWith('_'));
  const seen = [await emitted('8.2.5'), await emitted('7.14.3')].flatMap(({ web, worker }) => [...web, ...worker]);
  // These go to the database's script and to deploy-ci itself, never to Concourse.
  const others = ['DATABASE', 'PASSWORD', 'URL', 'USER', 'USERNAME'].map((name) => `CONCOURSE_${name}`);
  expect(held.filter((name) => !seen.includes(name))).toEqual(others);
});
