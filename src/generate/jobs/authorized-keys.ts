import keysOfPool from '../../../jobs/scripts/authorized-keys.tmpl';
import type { Config, Pool } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import { PUBLIC_KEYS } from '../../model/vault-layout.js';
import { kvPath } from '../access-model.js';
import { inertString } from '../escape.js';
import { instancesOf, type Template, template } from './template.js';

/** Writing this Nomad variable makes web read every key again at once. */
export const keyRefreshVariable = (config: Config) => `nomad/jobs/${namesOf(config).web}`;

const preamble = (config: Config) => [
  `{{- $metadata := ${inertString(kvPath(config, 'metadata', `${PUBLIC_KEYS}/`))} }}`,
  `{{- $data := ${inertString(kvPath(config, 'data', `${PUBLIC_KEYS}/`))} }}`,
  `{{- $epoch := "0" }}{{ range nomadVarList ${inertString(keyRefreshVariable(config))} }}{{ $epoch = print .ModifyIndex }}{{ end }}`,
];

const poolSection = (config: Config, pool: Pool, indent: string) => [
  `{{- $pool := ${inertString(pool.name)} }}{{ $indent := ${inertString(indent)} }}`,
  `{{- $registrations := ${instancesOf(config, namesOf(config).worker(pool))} }}`,
  keysOfPool.trimEnd(),
];

const keysTemplate = (why: string, name: string, lines: readonly string[]) =>
  template({
    why,
    destination: `local/${name}`,
    body: lines.join('\n'),
    prompt: true,
    settings: { change_mode: 'noop' },
  });

export const GLOBAL_KEYS_FILE = 'authorized_keys';
export const TEAM_KEYS_FILE = 'team_authorized_keys.yml';

/** The keys of a team's pool go in a file of their own, so that they cannot register a worker for everyone. */
export function authorizedKeysTemplates(config: Config): Template[] {
  const global = config.workers.filter(({ team }) => !team).flatMap((pool) => poolSection(config, pool, ''));
  const teams = config.workers.flatMap((pool) =>
    pool.team ? [`- team: ${inertString(pool.team)}`, '  ssh_keys:', ...poolSection(config, pool, '  - ')] : [],
  );
  return [
    keysTemplate(
      "The workers' public keys from Vault. When this file changes, the start script makes web reload it.",
      GLOBAL_KEYS_FILE,
      [...preamble(config), ...global],
    ),
    ...(teams.length > 0
      ? [
          keysTemplate('The public keys of the pools that belong to a team.', TEAM_KEYS_FILE, [
            ...preamble(config),
            ...teams,
          ]),
        ]
      : []),
  ];
}
