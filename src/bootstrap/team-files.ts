import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { TeamAuth } from '../clients/concourse-types.js';
import type { Config } from '../config/resolve.js';
import { IDENTIFIER, IDENTIFIER_RULE } from '../config/schema/values.js';
import { type Grant, grantsIn, parseRoles } from '../config/team-file.js';
import { YamlFile } from '../config/yaml-file.js';
import { MAIN_TEAM } from '../model/names.js';
import { DeployError, messageWithHint } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import { grantProblems } from './team-grants.js';

export interface TeamFile {
  readonly name: string;
  readonly auth: TeamAuth;
}

export interface TeamFiles {
  readonly teams: readonly TeamFile[];
  readonly warnings: readonly string[];
}

/** A role with no members is left out, as fly does: Concourse would give it to everyone. */
function authOf(grants: readonly Grant[], text: string, path: string): TeamAuth {
  if (grants.length === 0) {
    const problem = { path: ['roles'], message: 'must name at least one user or group' };
    throw new DeployError('bad-team', new YamlFile(text, path).describe([problem]).join());
  }
  const auth: Record<string, { users: string[]; groups: string[] }> = {};
  for (const { role, list, stored } of grants) {
    auth[role] ??= { users: [], groups: [] };
    auth[role][list === 'users' ? 'users' : 'groups'].push(stored);
  }
  return auth;
}

export const teamNameOf = (fileName: string): string | undefined => /^([^.].*)\.ya?ml$/.exec(fileName)?.[1];

/** The team `main` is not among its teams: web sets that one. */
function readTeam(name: string, path: string, config: Config | undefined): TeamFiles {
  if (name === MAIN_TEAM && !config?.web.main_team_file) {
    const warning = `${path} is ignored. To give the team ${MAIN_TEAM} these roles, set web.main_team_file to true.`;
    return { teams: [], warnings: [warning] };
  }
  if (!IDENTIFIER.test(name)) throw new DeployError('bad-team', `${path}: a team's name ${IDENTIFIER_RULE}`);
  const text = readTextFile(path, MIB);
  const grants = grantsIn(parseRoles(text, path));
  const problems = config ? grantProblems(name, grants, config) : [];
  return {
    teams: name === MAIN_TEAM ? [] : [{ name, auth: authOf(grants, text, path) }],
    warnings: problems.length > 0 ? new YamlFile(text, path).describe(problems) : [],
  };
}

/** Every `<team>.yml` in a directory. With the config, it also warns of grants that are not what they seem. */
export function surveyTeams(directory: string, config?: Config): TeamFiles & { readonly faults: readonly string[] } {
  const found: TeamFiles[] = [];
  const faults: string[] = [];
  const names = new Set<string>();
  for (const fileName of existsSync(directory) ? readdirSync(directory).sort() : []) {
    const name = teamNameOf(fileName);
    if (name === undefined) continue;
    const path = join(directory, fileName);
    try {
      if (names.has(name) && name !== MAIN_TEAM) faults.push(`${path}: the team ${name} has two files`);
      else found.push(readTeam(name, path, config));
    } catch (error) {
      faults.push(messageWithHint(error));
    }
    names.add(name);
  }
  return { teams: found.flatMap(({ teams }) => teams), warnings: found.flatMap(({ warnings }) => warnings), faults };
}

/** The same, with all faults in one error. */
export function readTeams(directory: string, config?: Config): TeamFiles {
  const { faults, ...files } = surveyTeams(directory, config);
  if (faults.length > 0) throw new DeployError('bad-team', faults.join('\n'));
  return files;
}

export const teamsDirectory = (configPath: string): string => join(dirname(configPath), 'teams');
