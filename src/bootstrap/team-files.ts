import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as z from 'zod';
import type { TeamAuth } from '../clients/concourse-types.js';
import { IDENTIFIER, IDENTIFIER_RULE, line, section } from '../config/schema/values.js';
import { schemaProblems } from '../config/schema-problems.js';
import { type Problem, YamlFile } from '../config/yaml-file.js';
import { MAIN_TEAM } from '../model/names.js';
import { DeployError, messageOf } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';

export interface TeamFile {
  readonly name: string;
  readonly auth: TeamAuth;
}

export interface TeamFiles {
  readonly teams: readonly TeamFile[];
  readonly warnings: readonly string[];
}

/** Each connector's lists of groups, in fly's order, with what fly appends to their items. */
const GROUP_LISTS: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  'bitbucket-cloud': { teams: '' },
  cf: {
    orgs: '',
    spaces_with_any_role: '',
    spaces: ':developer',
    spaces_with_developer_role: ':developer',
    spaces_with_auditor_role: ':auditor',
    spaces_with_manager_role: ':manager',
    space_guids: '',
    spaceguids: '',
  },
  gitea: { orgs: '', teams: '' },
  github: { orgs: '', teams: '' },
  gitlab: { groups: '' },
  ldap: { groups: '' },
  microsoft: { groups: '' },
  oauth: { groups: '' },
  oidc: { groups: '' },
  saml: { groups: '' },
  local: {},
};

const members = z.array(line).nullish();
const connectors = Object.entries(GROUP_LISTS).map(([connector, lists]) => {
  const shape = Object.fromEntries(['users', ...Object.keys(lists)].map((list) => [list, members]));
  return [connector, section(shape).optional()] as const;
});
const roleSchema = z.strictObject({
  name: z.enum(['owner', 'member', 'pipeline-operator', 'viewer']),
  ...Object.fromEntries(connectors),
});
const teamSchema = section({ roles: z.array(roleSchema) });

function membersOf(role: object): { users: string[]; groups: string[] } {
  const listed = (connector: string, list: string, suffix = '') => {
    const names = (role as Record<string, Record<string, string[] | null> | undefined>)[connector]?.[list] ?? [];
    return names.map((name) => `${connector}:${name.toLowerCase()}${suffix}`);
  };
  const all = Object.entries(GROUP_LISTS);
  return {
    users: all.flatMap(([connector]) => listed(connector, 'users')),
    groups: all.flatMap(([connector, lists]) =>
      Object.entries(lists).flatMap(([list, suffix]) => listed(connector, list, suffix)),
    ),
  };
}

export function parseTeam(text: string, path: string): TeamAuth {
  const file = new YamlFile(text, path);
  const result = teamSchema.safeParse(file.data);
  const problems: Problem[] = result.success ? [] : schemaProblems(teamSchema, file.data, result.error.issues);
  const roles = result.data?.roles ?? [];
  for (const [index, { name }] of roles.entries()) {
    // fly would keep the last and drop the other's members.
    if (roles.findIndex((role) => role.name === name) < index)
      problems.push({ path: ['roles', index], message: `repeats the role ${name}` });
  }
  const filled = roles
    .map((role) => [role.name, membersOf(role)] as const)
    .filter(([, { users, groups }]) => users.length + groups.length > 0);
  if (result.success && !filled.some(([name]) => name === 'owner')) {
    problems.push({ path: ['roles'], message: 'must name an owner, or nobody in the team could manage it' });
  }
  if (problems.length > 0) throw new DeployError('bad-team', file.describe(problems).join('\n'));
  return Object.fromEntries(filled);
}

export const teamNameOf = (fileName: string): string | undefined => /^([^.].*)\.ya?ml$/.exec(fileName)?.[1];

/** Every `<team>.yml` in a directory, with all their faults in one error. */
export function readTeams(directory: string): TeamFiles {
  const teams: TeamFile[] = [];
  const warnings: string[] = [];
  const faults: string[] = [];
  const names = new Set<string>();
  for (const fileName of existsSync(directory) ? readdirSync(directory).sort() : []) {
    const name = teamNameOf(fileName);
    if (name === undefined) continue;
    const path = join(directory, fileName);
    if (name === MAIN_TEAM)
      warnings.push(`${path} is ignored: web sets the team ${MAIN_TEAM} itself, each time it starts.`);
    else if (!IDENTIFIER.test(name)) faults.push(`${path}: a team's name ${IDENTIFIER_RULE}`);
    else if (names.has(name)) faults.push(`${path}: the team ${name} has two files`);
    else {
      try {
        teams.push({ name, auth: parseTeam(readTextFile(path, MIB), path) });
      } catch (error) {
        faults.push(messageOf(error));
      }
    }
    names.add(name);
  }
  if (faults.length > 0) throw new DeployError('bad-team', faults.join('\n'));
  return { teams, warnings };
}

export const teamsDirectory = (configPath: string): string => join(dirname(configPath), 'teams');
