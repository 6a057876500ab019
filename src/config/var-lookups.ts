import { posix } from 'node:path';
import type { Config } from './resolve.js';
import { atLeast } from './version.js';

export const LOOKUP_TEMPLATES = 'CONCOURSE_VAULT_LOOKUP_TEMPLATES';
const SHARED_PATH = 'CONCOURSE_VAULT_SHARED_PATH';

/** Concourse's own. */
const DEFAULT_TEMPLATES = '/{{.Team}}/{{.Pipeline}}/{{.Secret}},/{{.Team}}/{{.Secret}}';

/** Whether Concourse cleans `..` out of a var's name. The source that 8.3 was made from does not. */
const cleansNames = (version: string) => atLeast(version, '8.2.5') && !atLeast(version, '8.3');

/** Where the bootstrap's login is, below the vars' path. */
const ADMIN_FOLDER = 'main/bootstrap2/';

export const PLACEHOLDER = /\{\{\s*(\.(?:Team|Pipeline|Secret))\s*\}\}/g;

/** The path at which a lookup template finds a var of one pipeline. */
export function fillTemplate(template: string, team: string, pipeline: string, secret: string): string {
  const parts: Record<string, string> = { '.Team': team, '.Pipeline': pipeline, '.Secret': secret };
  return template.replace(PLACEHOLDER, (_, part) => parts[part] ?? '');
}

/** One place where Concourse looks for a var, below the vars' path. */
export interface Lookup {
  readonly template: string;
  /** The template without its outer slashes, if it is only a path with placeholders. No other can be guarded. */
  readonly path: string | undefined;
  /** The fixed start of every path that it produces: empty, or ending in `/`. */
  readonly folder: string;
  /** Whether that folder contains a folder for each team. If not, every team reads all of it. */
  readonly perTeam: boolean;
}

function lookupOf(template: string): Lookup {
  const path = posix.normalize(template.replace(PLACEHOLDER, '{{$1}}').replace(/^\/+|\/+$/g, ''));
  const isPlain = /^[\p{L}\w./@:+-]+$/u.test(path.replace(PLACEHOLDER, 'x')) && !path.split('/').includes('..');
  const folder = /^[^{]*\//.exec(path)?.[0] ?? '';
  return { template, path: isPlain ? path : undefined, folder, perTeam: path.startsWith(`${folder}{{.Team}}/`) };
}

export const templateLookups = ({ web }: Config): Lookup[] =>
  (web.env[LOOKUP_TEMPLATES] ?? DEFAULT_TEMPLATES).split(',').map(lookupOf);

function sharedLookups({ web }: Config): Lookup[] {
  const shared = web.env[SHARED_PATH];
  return shared ? [lookupOf(`/${posix.join('.', shared, '{{.Secret}}')}`)] : [];
}

export const allLookups = (config: Config): Lookup[] => [...templateLookups(config), ...sharedLookups(config)];

/** Whether a team can get from this lookup into a folder of another team. */
function overlaps({ path, folder, perTeam }: Lookup, all: readonly Lookup[]): boolean {
  if (path === undefined) return false;
  const roots = all.filter((other) => other.perTeam).map((other) => other.folder);
  return perTeam
    ? roots.some((root) => root !== folder && root.startsWith(folder))
    : [...roots, ADMIN_FOLDER].some((root) => root.startsWith(folder));
}

function* templateWarnings(config: Config): Generator<string> {
  for (const lookup of templateLookups(config)) {
    const start = `web.env has the lookup template ${JSON.stringify(lookup.template)}`;
    if (lookup.path === undefined) {
      yield `${start}, which deploy-ci cannot guard, so a name with ".." or "/" may reach another team's vars. Write the template as a plain path with {{.Team}}, {{.Pipeline}} and {{.Secret}}.`;
    } else if (overlaps(lookup, allLookups(config))) {
      yield `${start}, through which a team can read another team's vars. Keep all teams' folders at the same level, as in /{{.Team}}/{{.Secret}}, and put shared vars in a separate folder.`;
    }
  }
}

function* sharedPathWarnings(config: Config): Generator<string> {
  const { version } = config.concourse;
  for (const lookup of sharedLookups(config)) {
    if (lookup.folder.startsWith('../') || overlaps(lookup, allLookups(config))) {
      yield `web.env has a ${SHARED_PATH} that contains teams' own vars, so every team can read them. Put shared vars in a separate folder.`;
    } else if (!cleansNames(version)) {
      const templates = [...templateLookups(config), lookup].map(({ template }) => template).join(',');
      yield `web.env has ${SHARED_PATH}, and on Concourse ${version} a var with ".." in its name can reach every team's vars from that path. Replace the setting with ${LOOKUP_TEMPLATES}: ${JSON.stringify(templates)}.`;
    }
  }
}

/** Vault's and AWS's clients read these for a var source too, and a var source can name web's files. */
const LENT_TO_VAR_SOURCES =
  /^(VAULT_(TOKEN|CLIENT_KEY|HEADERS|MFA)|CONCOURSE_VAULT_CLIENT_KEY|AWS_(SECRET_(ACCESS_)?KEY|PROFILE|\w+_FILE|CONTAINER_CREDENTIALS_\w+))$/;

/** The settings under which a team can read vars that are not its own. */
export function varWarnings(config: Config): string[] {
  const { env, secret_env, secret_files } = config.web;
  const lent = (key: string, names: readonly string[]) =>
    names
      .filter((name) => LENT_TO_VAR_SOURCES.test(name))
      .map((name) => `${key} has ${name}, and any team's var source can use that credential. Remove it.`);
  return [
    ...templateWarnings(config),
    ...sharedPathWarnings(config),
    ...secret_env
      .filter((name) => [LOOKUP_TEMPLATES, SHARED_PATH].includes(name))
      .map(
        (name) =>
          `web.secret_env has ${name}, so deploy-ci cannot check that a team reads only its own vars. Move it to web.env.`,
      ),
    ...lent('web.env', Object.keys(env)),
    ...lent('web.secret_env', secret_env),
    ...secret_files
      .filter((name) => LENT_TO_VAR_SOURCES.test(name))
      .map(
        (name) =>
          `web.secret_files has ${name}, and any team's var source can use that credential. Make sure that no auth method gives it any rights.`,
      ),
  ];
}
