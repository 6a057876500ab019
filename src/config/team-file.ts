import * as z from 'zod';
import { DeployError } from '../support/errors.js';
import { line, section } from './schema/values.js';
import { schemaProblems } from './schema-problems.js';
import { type KeyPath, type Problem, YamlFile } from './yaml-file.js';

/** Each can do all that the later ones can. */
export const ROLES = ['owner', 'member', 'pipeline-operator', 'viewer'] as const;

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
  name: z.enum(ROLES),
  ...Object.fromEntries(connectors),
});
const teamSchema = section({ roles: z.array(roleSchema) });

/** One item of a team file's `roles`, in fly's own shape. */
export type Role = z.output<typeof roleSchema>;

/** One user or group that a team file gives a role. */
export interface Grant {
  readonly role: Role['name'];
  readonly connector: string;
  /** Such as `users` or `orgs`. */
  readonly list: string;
  /** As written. */
  readonly name: string;
  /** As Concourse stores it. */
  readonly stored: string;
  readonly path: KeyPath;
}

export function grantsIn(roles: readonly Role[]): Grant[] {
  return roles.flatMap((role, roleIndex) =>
    Object.entries(GROUP_LISTS).flatMap(([connector, lists]) =>
      Object.entries({ users: '', ...lists }).flatMap(([list, suffix]) => {
        const names: string[] = Reflect.get(role, connector)?.[list] ?? [];
        return names.map((name, index) => ({
          role: role.name,
          connector,
          list,
          name,
          stored: `${connector}:${name.toLowerCase()}${suffix}`,
          path: ['roles', roleIndex, connector, list, index],
        }));
      }),
    ),
  );
}

/** The roles of a file in the format of `fly set-team --config`, with all its faults in one error. */
export function parseRoles(text: string, path: string): Role[] {
  const file = new YamlFile(text, path);
  const result = teamSchema.safeParse(file.data);
  const problems: Problem[] = result.success ? [] : schemaProblems(teamSchema, file.data, result.error.issues);
  const roles = result.data?.roles ?? [];
  for (const [index, { name }] of roles.entries()) {
    // fly would keep the last and drop the other's members.
    if (roles.findIndex((role) => role.name === name) < index)
      problems.push({ path: ['roles', index], message: `repeats the role ${name}` });
  }
  if (problems.length === 0) return roles;
  throw new DeployError('bad-team', file.describe(problems).join('\n'), { hint: file.unseenCause(text) });
}
