import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readTeams } from '../../src/bootstrap/team-files.js';
import { parseConfig } from '../../src/config/load.js';
import { deployCi, scratch, writeFiles } from '../support/cli.js';
import { BOOTSTRAP, configText, merged } from '../support/config.js';

const client = (word) => [`CONCOURSE_${word}_CLIENT_ID`, `CONCOURSE_${word}_CLIENT_SECRET`];

const SITE = {
  ...BOOTSTRAP,
  web: {
    users: ['shipper'],
    auth: {
      github: { client_id: 'c' },
      gitlab: { client_id: 'c' },
      oidc: { client_id: 'c', issuer: 'https://id.example.com' },
      ldap: { host: 'ldap', bind_dn: 'cn=ci', user_search: { base_dn: 'dc=x' } },
    },
    secret_env: ['CONCOURSE_CF_API_URL', ...['CF', 'GITEA', 'MICROSOFT', 'BITBUCKET_CLOUD'].flatMap(client)],
  },
};

const GUID = '0a1b2c3d-0000-4000-8000-0123456789ab';

function read(roles, settings = {}, team = 'shop') {
  const directory = scratch({ [`teams/${team}.yml`]: `roles: [${roles}]` });
  const config = parseConfig(configText(merged(SITE, settings)), join(directory, 'deploy-ci.yml'));
  return readTeams(join(directory, 'teams'), config);
}

const owner = (members) => `{name: owner, ${members}}`;

test.each([
  [
    'github: {teams: [admins]}',
    'shop.yml:1:40: roles[0].github.teams[0] is "admins", which matches every member of an organisation',
  ],
  ['gitea: {teams: [admins]}', 'every member of an organisation'],
  ['cf: {spaces_with_any_role: [live]}', 'is read as an organisation'],
  ['cf: {spaces: [live]}', 'is read as an organisation'],
  ['cf: {space_guids: [live]}', 'is not a GUID'],
  ['gitlab: {users: [1234]}', 'matches two accounts'],
  ['microsoft: {users: [jo@example.com]}', 'is compared with display names'],
  ['github: {teams: [acme/admins]}', 'matches nobody. Write <organisation>:<team>'],
  ['github: {teams: ["acme: admins"]}', 'no such name can exist in github'],
  ['github: {users: ["jo, al"]}', 'no such name can exist'],
  ['github: {orgs: [acme/admins]}', 'no such name can exist'],
  ['gitlab: {groups: ["acme:admins"]}', 'Write <group>/<subgroup>'],
  ['oidc: {groups: ["dev-*"]}', 'has no wildcards'],
  ['oidc: {users: [((lead))]}', 'no vars'],
  ['ldap: {groups: [shop]}', 'matches nobody without web.auth.ldap.group_search'],
  ['microsoft: {groups: [shop]}', 'matches nobody without your own tenant'],
  ['local: {users: [shiper]}', 'is "shiper", which matches nobody: there is no such local user'],
  ['saml: {users: [a, b], groups: [c]}', 'roles[0].saml matches nobody: web has no sign-on through saml'],
])('%s gets one warning, and is still set', (members, message) => {
  const { teams, warnings } = read(owner(members));
  expect([teams.length, warnings]).toEqual([1, [expect.stringContaining(message)]]);
});

test.each([
  [owner('gitea: {orgs: [acme]}'), { concourse: { version: '7.14.3' } }, 'Concourse 7.14.3 has no such connector'],
  [owner('ldap: {groups: [a]}'), { web: { auth: { ldap: undefined } } }, 'Set up web.auth.ldap'],
  [owner('oidc: {groups: [a]}'), { web: { env: { CONCOURSE_OIDC_DISABLE_GROUPS: true } } }, 'DISABLE_GROUPS is on'],
  [owner('local: {users: [bootstrap-robot]}'), { bootstrap: undefined }, 'no such local user'],
  [`{name: viewer, oidc: {users: [Jo]}}, ${owner('oidc: {users: [jo]}')}`, {}, 'is more than a viewer'],
  [
    `{name: viewer, github: {teams: ["acme:guests"]}}, {name: member, github: {orgs: [Acme]}}`,
    {},
    '"Acme" has the role member',
  ],
  [
    `{name: viewer, cf: {spaces_with_auditor_role: ["a:b"]}}, ${owner('cf: {spaces_with_any_role: ["a:b"]}')}`,
    {},
    'has the role owner',
  ],
])('%s with %j gets one warning', (roles, settings, message) => {
  expect(read(roles, settings).warnings).toEqual([expect.stringContaining(message)]);
});

test.each([
  owner('local: {users: [admin, Shipper, bootstrap-robot]}'),
  `${owner('github: {teams: ["acme:Site Admins"], users: [jo-1]}')}, {name: viewer, github: {orgs: [acme]}}`,
  `${owner('oidc: {users: [shop]}')}, {name: viewer, oidc: {groups: [shop]}, gitlab: {groups: [acme/shop]}}`,
  owner(`cf: {spaces: ["acme:live"], space_guids: [${GUID}]}, microsoft: {users: [${GUID}]}`),
  owner('bitbucket-cloud: {teams: [acme]}, ldap: {users: ["Jo, of sales"]}'),
])('%s gets none', (roles) => {
  expect(read(roles).warnings).toEqual([]);
});

test('main.yml is checked once the config opts in, and is never among the teams to set', () => {
  const roles = '{name: member, local: {users: [shipper]}}, {name: viewer, github: {teams: [guests]}}';
  expect(read(roles, {}, 'main')).toEqual({ teams: [], warnings: [expect.stringContaining('set web.main_team_file')] });
  expect(read(roles, { web: { main_team_file: true } }, 'main')).toEqual({
    teams: [],
    warnings: [expect.stringContaining('can become an admin'), expect.stringContaining('an organisation')],
  });
});

test('generate and the bootstrap warn, and only a file that would stop the bootstrap fails the check', async () => {
  const cwd = scratch({
    'deploy-ci.yml': configText(SITE),
    'teams/shop.yml': `roles: [${owner('local: {users: [nobody]}')}]`,
  });
  const said = async (...args) => {
    const { code, stderr } = await deployCi(args, { cwd });
    return [code, stderr];
  };
  for (const args of [['generate'], ['generate', '--check'], ['bootstrap', '--print', '2']]) {
    expect(await said(...args)).toEqual([0, expect.stringMatching(/^warning: teams.shop.yml:1:\d+: .*"nobody"/)]);
  }
  writeFiles(cwd, { 'teams/shop.yml': `roles: [${owner('gihub: {orgs: [acme]}')}]` });
  expect(await said('generate')).toEqual([0, expect.stringMatching(/^warning: .*did you mean "github"/)]);
  expect(await said('generate', '--check')).toEqual([1, expect.stringMatching(/^error: .*did you mean "github"/)]);
});
