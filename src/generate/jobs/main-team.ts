import type { Config } from '../../config/resolve.js';
import { grantsIn, ROLES } from '../../config/team-file.js';
import { ownUsers } from '../access.js';
import { exactText } from '../escape.js';
import { expressionFor, template, withSecrets } from './template.js';
import { type Env, inTaskDir, type Shape, shape } from './view.js';
import { filesOf } from './web-files.js';

interface Member {
  readonly role: string;
  readonly connector: string;
  readonly list: string;
  /** As the template writes it. */
  readonly item: string;
}

const FILE = 'main-team.yml';

const OWNER_SETTING = /^CONCOURSE_MAIN_TEAM_(?!LOCAL_)(\w+?)_(USER|GROUP|ORG|TEAM|SPACE_GUID|SPACE)(_WITH_\w+)?$/;

const quoted = (name: string) => exactText(JSON.stringify(name));

/** The owners that these settings name, which Concourse would ignore beside a file. */
function ownersIn(env: Env): Member[] {
  return Object.entries(env).flatMap(([setting, value]) => {
    const [, connector, kind, variant = ''] = OWNER_SETTING.exec(setting) ?? [];
    if (!connector || typeof value !== 'string') return [];
    const place = { connector: connector.toLowerCase().replace('_', '-'), list: `${kind}s${variant}`.toLowerCase() };
    const names = value.split(',').filter(Boolean);
    return names.map((name) => ({ role: 'owner', ...place, item: quoted(name) }));
  });
}

/** In the format of `fly set-team`, with no empty list, on which Concourse would panic. */
function rolesText(members: readonly Member[]): string {
  const lines = ROLES.flatMap((role) => {
    const tree: Record<string, Record<string, string[]>> = {};
    for (const { connector, list, item } of members.filter((member) => member.role === role))
      tree[connector] = { ...tree[connector], [list]: [...(tree[connector]?.[list] ?? []), item] };
    const body = Object.entries(tree).flatMap(([connector, lists]) => [
      `    ${connector}:`,
      ...Object.entries(lists).map(([list, items]) => `      ${list}: [${[...new Set(items)].join(', ')}]`),
    ]);
    return body.length > 0 ? [`  - name: ${role}`, ...body] : [];
  });
  return ['roles:', ...lines].join('\n');
}

/** Web sets the team `main` each time that it starts, so only a file of web's can give it lasting roles. */
export function mainTeam(config: Config, env: Env): Shape {
  const roles = filesOf(config).mainRoles;
  if (!roles) return shape({});
  const names = ownUsers(config).map(({ name }) => name);
  const ours = names.map((name) => `{{ printf "%q" ${expressionFor(name)} }}`);
  const members = [
    ...ours.map((item) => ({ role: 'owner', connector: 'local', list: 'users', item })),
    ...ownersIn(env),
    ...grantsIn(roles).map((grant) => ({ ...grant, item: quoted(grant.name) })),
  ];
  return shape({ CONCOURSE_MAIN_TEAM_CONFIG: inTaskDir(FILE) }, [
    template({
      why: "The roles of teams/main.yml, and the owners in web's settings. With this file, Concourse ignores those settings.",
      destination: `local/${FILE}`,
      settings: { error_on_missing_key: true },
      body: withSecrets(config, names, rolesText(members)),
    }),
  ]);
}
