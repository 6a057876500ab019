import type { Config } from '../../config/resolve.js';
import { LOOKUP_TEMPLATES, type Lookup, PLACEHOLDER, templateLookups } from '../../config/var-lookups.js';
import { namesOf } from '../../model/names.js';
import { inertString } from '../escape.js';
import { type Template, template } from './template.js';
import type { Env } from './view.js';

/** Not in any team's folder, so Concourse finds nothing and tries the next template. */
const REFUSE = '{{$path = ".refused"}}';

// Go's templates cannot search a string, so these look at each position. Concourse splits the setting at commas and
// cleans each template as a path, which is why the slashes around the dots are escaped.
const NO_WAY_UP = `{{$all := printf "/%s/" $path}}{{range $i := len $all}}{{if eq (printf "%.4s" (slice $all $i)) "\\x2f..\\x2f"}}${REFUSE}{{end}}{{end}}`;
const TEAM_IS_ONE_FOLDER = `{{if eq .Team "" "."}}${REFUSE}{{end}}{{range $i := len .Team}}{{if eq (printf "%.1s" (slice $.Team $i)) "/"}}${REFUSE}{{end}}{{end}}`;

/** A template that produces the same path, unless a name would lead out of the team's folder. */
function guarded({ template: original, path }: Lookup): string {
  if (path === undefined) return original;
  const names = Array.from(path.matchAll(PLACEHOLDER), ([, name]) => name);
  const fill = ['printf', `"${path.replace(PLACEHOLDER, '%s')}"`, ...names].join(' ');
  return `/{{$path := ${fill}}}${NO_WAY_UP}${names.includes('.Team') ? TEAM_IS_ONE_FOLDER : ''}{{$path}}`;
}

/** To go after `web.env`, whose templates it includes. */
export const lookupSettings = (config: Config): Env =>
  config.web.secret_env.includes(LOOKUP_TEMPLATES)
    ? {}
    : { [LOOKUP_TEMPLATES]: templateLookups(config).map(guarded).join(',') };

/**
 * Any pipeline's var source can send a file of web's as its Vault token, unless the file has a line break. So the token
 * is in the environment, which only a restart changes. Nomad creates a new token each time it starts its templates
 * again, as when its agent restarts, but the old one works for as long as its parent does.
 */
export const lookupToken = (config: Config): Template =>
  template({
    why: 'The token for ((var)) lookups. If it were alone in a file, any var source could use it as client_token_path.',
    destination: 'secrets/lookups.env',
    settings: { env: true, perms: '0600', change_mode: 'noop' },
    body: [
      `# This token can read only ${config.vault.vars_path ?? 'pipelines'}/. It is revoked together with the task's own token,`,
      '# so the start script restarts web when the task gets a new token.',
      `CONCOURSE_VAULT_CLIENT_TOKEN={{ with secret ${inertString(`auth/token/create/${namesOf(config).pipelines}`)} "display_name=concourse" }}{{ .Auth.ClientToken }}{{ end }}`,
      'LOOKUP_TOKEN_PARENT={{ with secret "auth/token/lookup-self" }}{{ sha256Hex .Data.accessor }}{{ end }}',
    ].join('\n'),
  });
