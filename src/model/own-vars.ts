import type { Config } from '../config/resolve.js';
import { fillTemplate, templateLookups } from '../config/var-lookups.js';
import { MAIN_TEAM, PHASE_1, PHASE_2 } from './names.js';
import { buildsNeedLogin } from './registry.js';
import { AUTOMATION_VAR, PIPELINE_VARS, REGISTRY_SECRET, REGISTRY_VAR } from './vault-layout.js';

/** Where Concourse looks for ((vars)), as `vault kv` names it. */
export const varsPathOf = ({ vault }: Config): string =>
  vault.vars_path ?? `${vault.mount}/${vault.prefix}/${PIPELINE_VARS}`;

/** A copy of one of the install's logins, put among the vars for the bootstrap's builds. */
export interface OwnVar {
  /** Below the vars' path. */
  readonly path: string;
  /** The secret whose `username` and `password` it repeats. */
  readonly source: string;
}

const USUAL_PLACE = '{{.Team}}/{{.Pipeline}}/{{.Secret}}';

/** A site's vars may have a layout of their own. Never a folder that all teams read. */
function placeFor(config: Config): string {
  if (!config.vault.vars_path) return USUAL_PLACE;
  const places = templateLookups(config).flatMap(({ path, perTeam }) => (perTeam && path) || []);
  return places.find((path) => path.includes('{{.Pipeline}}')) ?? places[0] ?? USUAL_PLACE;
}

/** Where a pipeline of the bootstrap finds a var, below the vars' path. */
export const ownVarPath = (config: Config, pipeline: string, name: string): string =>
  fillTemplate(placeFor(config), MAIN_TEAM, pipeline, name);

/** Also those that this config has no use for. The automation user's comes first. */
export function possibleOwnVars(config: Config): OwnVar[] {
  const all = [
    { path: ownVarPath(config, PHASE_2, AUTOMATION_VAR), source: 'bootstrap' },
    ...[PHASE_1, PHASE_2].map((pipeline) => ({
      path: ownVarPath(config, pipeline, REGISTRY_VAR),
      source: REGISTRY_SECRET,
    })),
  ];
  return [...new Map(all.map((copy) => [copy.path, copy])).values()];
}

export const ownVarsOf = (config: Config): OwnVar[] =>
  config.bootstrap
    ? possibleOwnVars(config).filter(({ source }) => source !== REGISTRY_SECRET || buildsNeedLogin(config))
    : [];
