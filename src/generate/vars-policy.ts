import type { Config } from '../config/resolve.js';
import { below } from '../config/vault-folders.js';
import { namesOf } from '../model/names.js';
import { varsPathOf } from '../model/own-vars.js';
import { OWN_PATHS } from '../model/vault-layout.js';
import { type Grant, kvPath, type Policy } from './access-model.js';

const reading = (why: string, ...parts: string[]): Grant => ({
  path: [...parts.filter(Boolean), '*'].join('/'),
  capabilities: ['read'],
  why,
});

/** Only Vault knows where another mount's name ends, and its version. Concourse asks, and uses the one that fits. */
function varReads(config: Config): Grant[] {
  const [{ mount }, path] = [config.vault, varsPathOf(config)];
  const inOurMount = below(mount, path);
  if (inOurMount !== undefined) return [reading("Reads every team's vars.", mount, 'data', inOurMount)];
  const names = path.split('/');
  return [
    reading("Reads every team's vars, if they are in a KV version 1 mount.", path),
    ...names.map((_, index) => {
      const other = names.slice(0, index + 1).join('/');
      return reading(
        `Reads every team's vars, if ${other}/ is a KV version 2 mount.`,
        other,
        'data',
        ...names.slice(index + 1),
      );
    }),
  ];
}

/** Path by path, because teams' folders may lie beside them. */
function ownSecretDenials(config: Config): Grant[] {
  const { mount, prefix, vars_path } = config.vault;
  if (!vars_path || below(vars_path, `${mount}/${prefix}`) === undefined) return [];
  const why = 'This path belongs to the install, so it must not be read as a var.';
  return OWN_PATHS.map((path) => ({ path: kvPath(config, 'data', path), capabilities: ['deny'], why }));
}

export const pipelineVarsPolicy = (config: Config): Policy => ({
  name: namesOf(config).pipelines,
  purpose: "The policy with which Concourse looks up ((vars)). It cannot read the install's own secrets.",
  grants: [
    ...varReads(config),
    ...ownSecretDenials(config),
    { path: 'auth/token/lookup-self', capabilities: ['read'], why: 'Finds out when the token expires.' },
    { path: 'auth/token/renew-self', capabilities: ['update'], why: 'Renews the token.' },
  ],
});
