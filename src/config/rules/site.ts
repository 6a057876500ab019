import { settingsOfWeb } from '../named-settings.js';
import type { Config } from '../resolve.js';
import { below, FOLDERS } from '../vault-folders.js';
import type { KeyPath, Problem } from '../yaml-file.js';

/** What `apply` calls the install's own two users, unless Vault already has other names. */
export const ADMIN_USER = 'admin';
/** Concourse hides a var's value wherever it shows in a log, so this must not be a word like `deploy-ci`. */
export const AUTOMATION_USER = 'bootstrap-robot';

const RESOURCE_DEFAULTS = 'CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS';

/** Each place where web is given a setting. */
const placesOf = (config: Config, setting: string): KeyPath[] =>
  settingsOfWeb(config).flatMap(({ name, owner, place }) => (name === setting ? [[...owner, ...place]] : []));

function* users({ web }: Config): Generator<Problem> {
  const names = web.users.map((name) => name.toLowerCase());
  for (const [index, name] of names.entries()) {
    if (names.indexOf(name) < index)
      yield { path: ['web', 'users', index], message: 'is listed twice: Concourse ignores the case of a name' };
  }
}

function* mainTeam(config: Config): Generator<Problem> {
  if (!config.web.main_team_file) return;
  for (const path of placesOf(config, 'CONCOURSE_MAIN_TEAM_CONFIG'))
    yield { path, message: 'is set by web.main_team_file' };
  for (const [index, name] of config.web.secret_env.entries()) {
    if (!/^CONCOURSE_MAIN_TEAM_(?!CONFIG$)/.test(name)) continue;
    const message = 'would be ignored with web.main_team_file: list these owners in teams/main.yml';
    yield { path: ['web', 'secret_env', index], message };
  }
}

function* mirror(config: Config): Generator<Problem> {
  const { mirror: url, mirror_login } = config.registry;
  if (mirror_login && !url) yield { path: ['registry', 'mirror_login'], message: 'needs registry.mirror' };
  for (const path of url ? placesOf(config, RESOURCE_DEFAULTS) : [])
    yield {
      path,
      message:
        'is set by registry.mirror. To keep your file, put registry_mirror in the file and remove registry.mirror',
    };
}

function* varsPath({ vault: { vars_path, mount, prefix } }: Config): Generator<Problem> {
  if (!vars_path) return;
  const path = ['vault', 'vars_path'];
  if (/^(sys|auth|identity|cubbyhole)(\/|$)/.test(vars_path) || below(vars_path, mount))
    yield { path, message: 'must start with the name of a KV mount' };
  for (const folder of Object.values(FOLDERS).filter((name) => name !== FOLDERS.vars)) {
    const own = `${mount}/${prefix}/${folder}`;
    if (below(own, vars_path) !== undefined)
      yield {
        path,
        message: `must not be in ${own}, which contains the install's own secrets. Set another vault.prefix`,
      };
  }
}

export const siteRules = [users, mainTeam, mirror, varsPath];

const takenNames = ({ web, bootstrap }: Config): string[] =>
  web.users
    .filter((name) => [ADMIN_USER, bootstrap && AUTOMATION_USER].includes(name.toLowerCase()))
    .map(
      (name) =>
        `web.users has ${name}, which is the default name of a user that deploy-ci creates. Remove it from web.users. Otherwise \`apply\` refuses the name, unless deploy-ci's user has a different name in Vault.`,
    );

/** The hosts to which the registry-image resource speaks plain HTTP without `insecure`. */
const NEARBY_HOST =
  /^(localhost|127\.0\.0\.1|\[::1\]|(10\.\d+|192\.168|172\.(1[6-9]|2\d|3[01]))\.\d+\.\d+|.*\.localhost)$/;

function plainMirror({ registry: { mirror: url } }: Config): string[] {
  if (!url?.startsWith('http:') || NEARBY_HOST.test(new URL(url).hostname)) return [];
  return [
    'registry.mirror is plain HTTP, which the registry-image resource uses only with a private IP address. Pulls would go to Docker Hub instead. Use HTTPS.',
  ];
}

function passwordInDefaults({ web, web_files }: Config): string[] {
  if (!/(password|secret\w*|token)["']?\s*:\s*(?!["']?\(\()\S/.test(web_files?.texts[RESOURCE_DEFAULTS] ?? ''))
    return [];
  return [
    `${web.files[RESOURCE_DEFAULTS]} contains a secret, which would be written into jobs/. Use registry.mirror_login, or web.secret_files.`,
  ];
}

function teamsWithoutVars({ vault, pipelines }: Config): string[] {
  if (vault.vars_path !== `${vault.mount}/${vault.prefix}`) return [];
  return Object.values(FOLDERS)
    .filter((folder) => pipelines.some(({ team }) => team === folder))
    .map(
      (team) =>
        `The team ${team} cannot read its vars, because the install uses the folder ${vault.vars_path}/${team} itself. Set another vault.prefix.`,
    );
}

export const siteWarnings = (config: Config): string[] =>
  [takenNames, plainMirror, passwordInDefaults, teamsWithoutVars].flatMap((warnings) => warnings(config));
