import { nearest } from '../support/suggest.js';
import { knownSettings, type Role } from './concourse-settings.js';
import type { Config } from './resolve.js';
import { databaseWarnings } from './rules/database.js';
import { varWarnings } from './var-lookups.js';

const PREFIX = 'CONCOURSE_';

/** The worker hands these to Guardian's own program, whose flags its help does not list. */
const PASSED_ON = 'CONCOURSE_GARDEN_';

const HEALTH_PORT = 'CONCOURSE_HEALTHCHECK_BIND_PORT';

function unknownSettings(version: string, role: Role, where: string, names: readonly string[]): string[] {
  const ours = names.filter((name) => name.startsWith(PREFIX) && !(role === 'worker' && name.startsWith(PASSED_ON)));
  if (ours.length === 0) return [];
  const known = knownSettings(role, version);
  const other = role === 'web' ? 'worker' : 'web';
  // Without the prefix that they all share, which would make any two short names look alike.
  const bare = (name: string) => name.slice(PREFIX.length);
  const advice = (name: string) => {
    if (knownSettings(other, version).includes(name)) return `It is a setting of ${other}.`;
    if (knownSettings(role, '8').includes(name)) return 'It came with Concourse 8.';
    const near = nearest(bare(name), known.map(bare));
    return near ? `Did you mean ${PREFIX}${near}?` : '';
  };
  return ours
    .filter((name) => !known.includes(name))
    .map((name) => `${where} has ${name}, which Concourse ${version} ${role} would ignore. ${advice(name)}`.trim());
}

/** What is allowed, but most likely a mistake. */
export function configWarnings(config: Config): string[] {
  const { web, workers, suffixed_entries } = config;
  const { version } = config.concourse;
  return [
    ...unknownSettings(version, 'web', 'web.env', Object.keys(web.env)),
    ...unknownSettings(version, 'web', 'web.secret_env', web.secret_env),
    ...varWarnings(config),
    ...databaseWarnings(config),
    ...workers.flatMap(({ name, env }) => unknownSettings(version, 'worker', `workers.${name}.env`, Object.keys(env))),
    ...workers
      .filter(({ env }) => HEALTH_PORT in env)
      .map(({ name }) => `workers.${name}.env has ${HEALTH_PORT}, which is ignored: Nomad chooses that port.`),
    ...suffixed_entries.map(
      ({ index, id }) =>
        `pipelines[${index}] has the same team and repository name as another entry, so its job's name depends on the order of the entries. Add \`id: ${id}\` to keep its present name.`,
    ),
  ];
}
