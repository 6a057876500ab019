import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readTeams } from '../../src/bootstrap/team-files.js';
import { scratch } from '../support/cli.js';

const OWNED = 'roles: [{name: owner, local: {users: [admin]}}]';

const parseTeam = (text) => readTeams(scratch({ 'a.yml': text })).teams[0].auth;

test("fly's format becomes the members that fly would send", () => {
  const text = `roles:
- name: owner
  local: {users: [Bob]}
  github: {users: [1234], teams: ["Org:Ops"], orgs: [acme]}
- name: viewer
  cf: {spaces: ["org:dev"], spaces_with_auditor_role: ["org:live"]}
- name: member
  oidc: {groups: []}
`;
  expect(parseTeam(text)).toEqual({
    owner: { users: ['github:1234', 'local:bob'], groups: ['github:acme', 'github:org:ops'] },
    viewer: { users: [], groups: ['cf:org:dev:developer', 'cf:org:live:auditor'] },
  });
});

test.each([
  ['roles: [{name: owner, local: {users: []}}]', 'a.yml:1:1: roles must name at least one user or group'],
  ['roles: [{name: onwer}]', 'did you mean "owner"?'],
  ['roles: [{name: owner, gihub: {users: [a]}}]', 'did you mean "github"?'],
  ['roles: [{name: owner, github: {groups: [a]}}]', 'roles[0].github.groups is not a known key'],
  ['roles: [{name: owner, local: {users: [a]}}, {name: owner}]', 'repeats the role owner'],
  ['', 'roles is required'],
])('%j is refused', (text, message) => {
  expect(() => parseTeam(text)).toThrow(message);
});

test('a team needs no owner', () => {
  expect(Object.keys(parseTeam('roles: [{name: owner}, {name: member, local: {users: [a]}}]'))).toEqual(['member']);
});

test('a character that an editor does not show is named', () => {
  const text = 'roles:\n  - name: owner\n    github:\n\u00a0     orgs: [acme]\n';
  expect(() => readTeams(scratch({ 'a.yml': text }))).toThrow('Line 4 has a no-break space');
});

test('main is left out with a warning, and other files are not teams', () => {
  const windows = Buffer.from(`\uFEFF${OWNED}\r\n`, 'utf16le');
  const { teams, warnings } = readTeams(
    scratch({ 'main.yml': OWNED, 'apps.yaml': windows, 'README.md': '#', '.draft.yml': '[' }),
  );
  expect(teams).toEqual([{ name: 'apps', auth: { owner: { users: ['local:admin'], groups: [] } } }]);
  expect(warnings).toEqual([expect.stringContaining('main.yml is ignored')]);
  expect(readTeams(join(scratch(), 'none')).teams).toEqual([]);
});

test('the faults of all files come in one run', () => {
  const directory = scratch({ 'Main.yml': OWNED, 'a.yaml': OWNED, 'a.yml': OWNED, 'b.yml': 'roles: []' });
  expect(() => readTeams(directory)).toThrow(
    /Main.yml: a team's name must[\s\S]*the team a has two files[\s\S]*b.yml:1:1: roles must name at least one/,
  );
});
