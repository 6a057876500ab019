import { connectorExists, connectorLacks, connectorWord } from '../config/connectors.js';
import { isSwitchedOn, webSetting } from '../config/named-settings.js';
import type { Config } from '../config/resolve.js';
import { ADMIN_USER, AUTOMATION_USER } from '../config/rules/site.js';
import { type Grant, ROLES } from '../config/team-file.js';
import type { Problem } from '../config/yaml-file.js';
import { MAIN_TEAM, PHASE_2 } from '../model/names.js';

// Concourse keeps one list of users and one of groups for each role, whichever key of the file a name was under. It
// compares a user with the account's ID and with its name, and gives a person the highest role that matches.

/** What is wrong with a grant, as words that follow its name. */
type Check = (grant: Grant, config: Config) => string | false | undefined;

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

const FORGES = ['github', 'gitea', 'gitlab'];

const hasOrgTeams = ({ connector, list }: Grant) => ['github', 'gitea'].includes(connector) && list === 'teams';

const isCfSpace = ({ connector, list }: Grant) => connector === 'cf' && /^spaces($|_)/.test(list);

const placeholder: Check = ({ name }) =>
  /\*|\(\(|\{\{|\$\{/.test(name) && 'is compared literally: a team file has no wildcards and no vars';

const teamWithoutOrg: Check = (grant) =>
  hasOrgTeams(grant) &&
  !grant.name.includes(':') &&
  (grant.name.includes('/')
    ? 'matches nobody. Write <organisation>:<team>, with a colon'
    : 'matches every member of an organisation of that name, which anyone may register. Write <organisation>:<team>');

const spaceWithoutOrg: Check = (grant) =>
  isCfSpace(grant) &&
  !grant.name.includes(':') &&
  'is read as an organisation, not as a space. Write <organisation>:<space>';

const notSpaceGuid: Check = ({ list, name }) =>
  /^space_?guids$/.test(list) &&
  !GUID.test(name.replace(/:(developer|auditor|manager)$/, '')) &&
  'is not a GUID, so it matches an organisation or a space by that name';

const gitlabColon: Check = ({ connector, list, name }) =>
  connector === 'gitlab' && list === 'groups' && name.includes(':') && 'matches nobody. Write <group>/<subgroup>';

/** What no name in each list of a forge can have. */
const NEVER_IN: Readonly<Record<string, RegExp>> = {
  users: /[\s,@:/]/,
  orgs: /[,@/]/,
  groups: /[\s,@]/,
  teams: /^[:@]|:$|^[^:]*(\s:|:\s)/,
};

const impossibleName: Check = ({ connector, list, name }) =>
  (name !== name.trim() || (FORGES.includes(connector) && NEVER_IN[list]?.test(name))) &&
  `matches nobody: no such name can exist in ${connector}`;

const numberedUser: Check = ({ connector, list, name }) =>
  FORGES.includes(connector) &&
  list === 'users' &&
  /^\d+$/.test(name) &&
  'matches two accounts: the one with that ID, and one with that user name, which anyone may register';

const displayName: Check = ({ connector, list, name }) =>
  connector === 'microsoft' &&
  list === 'users' &&
  !GUID.test(name) &&
  "is compared with display names, which are not unique and which people may choose. Write the user's object ID";

const unknownLocalUser: Check = ({ connector, name }, { web, bootstrap }) =>
  connector === 'local' &&
  ![ADMIN_USER, ...(bootstrap ? [AUTOMATION_USER] : []), ...web.users].some(
    (user) => user.toLowerCase() === name.toLowerCase(),
  ) &&
  `matches nobody: there is no such local user, unless Vault gives that name to ${ADMIN_USER}. Add it to web.users`;

const withoutGroups: Check = ({ connector, list }, config) => {
  if (list !== 'groups') return false;
  if (connector === 'oidc') {
    return (
      isSwitchedOn(config, 'CONCOURSE_OIDC_DISABLE_GROUPS') && 'matches nobody: CONCOURSE_OIDC_DISABLE_GROUPS is on'
    );
  }
  if (connector === 'microsoft') {
    const tenant = webSetting(config, 'CONCOURSE_MICROSOFT_TENANT');
    const isShared = !tenant || /^(common|consumers|organizations)$/.test(tenant.value ?? '');
    return isShared && 'matches nobody without your own tenant in CONCOURSE_MICROSOFT_TENANT';
  }
  const searches = config.web.auth.ldap?.group_search ?? webSetting(config, 'CONCOURSE_LDAP_GROUP_SEARCH_BASE_DN');
  return connector === 'ldap' && !searches && 'matches nobody without web.auth.ldap.group_search';
};

/** The first that applies is reported. */
const CHECKS = [
  placeholder,
  impossibleName,
  teamWithoutOrg,
  spaceWithoutOrg,
  notSpaceGuid,
  gitlabColon,
  numberedUser,
  displayName,
  unknownLocalUser,
  withoutGroups,
];

function whyOff(connector: string, config: Config): string | undefined {
  if (connector === 'local') return undefined;
  const { version } = config.concourse;
  if (!connectorExists(connector, version)) return `Concourse ${version} has no such connector`;
  const lacking = connectorLacks(config, connector);
  if (lacking.length === 0) return undefined;
  const hasKey = ['github', 'gitlab', 'ldap', 'oidc'].includes(connector);
  const way = hasKey ? `web.auth.${connector}` : `the CONCOURSE_${connectorWord(connector)}_ settings`;
  return `web has no sign-on through ${connector}. Set up ${way}`;
}

const keyOf = ({ list }: Grant, stored: string) => `${list === 'users' ? 'user' : 'group'} ${stored}`;

/** The grant's own key, then those of the groups that contain all its members. */
function keysAround(grant: Grant): string[] {
  const parts = grant.stored.split(':');
  const isNested = hasOrgTeams(grant) || isCfSpace(grant);
  const lengths = isNested ? parts.map((_, index) => parts.length - index).slice(0, -1) : [parts.length];
  return lengths.map((length) => keyOf(grant, parts.slice(0, length).join(':')));
}

function outrankedAmong(grants: readonly Grant[]): Check {
  const rank = (grant: Grant) => ROLES.indexOf(grant.role);
  const highest = new Map(
    grants.toSorted((a, b) => rank(b) - rank(a)).map((grant) => [keyOf(grant, grant.stored), grant]),
  );
  return (grant) => {
    const higher = keysAround(grant)
      .map((key) => highest.get(key) ?? grant)
      .find((other) => rank(other) < rank(grant));
    return higher && `is more than a ${grant.role}: ${JSON.stringify(higher.name)} has the role ${higher.role}`;
  };
}

const memberOfMain: Check = ({ role }, { bootstrap }) =>
  role === 'member' &&
  bootstrap &&
  `can become an admin: a member of ${MAIN_TEAM} can change the pipeline ${PHASE_2}, which has an admin's login`;

/** The grants that reach more people than they seem to, or nobody. */
export function grantProblems(team: string, grants: readonly Grant[], config: Config): Problem[] {
  const checks = [...CHECKS, outrankedAmong(grants), ...(team === MAIN_TEAM ? [memberOfMain] : [])];
  const offs = new Map<string, string | undefined>();
  const problems: Problem[] = [];
  for (const grant of grants) {
    const { connector, path, name } = grant;
    if (!offs.has(connector)) {
      const off = whyOff(connector, config);
      offs.set(connector, off);
      if (off) problems.push({ path: path.slice(0, 3), message: `matches nobody: ${off}.` });
    }
    const applicable = offs.get(connector) ? checks.filter((check) => check !== withoutGroups) : checks;
    const message = applicable.map((check) => check(grant, config)).find(Boolean);
    if (message) problems.push({ path, message: `is ${JSON.stringify(name)}, which ${message}.` });
  }
  return problems;
}
