import { posix } from 'node:path';
import pMap from 'p-map';
import type { PipelineRef } from '../../clients/concourse-types.js';
import type { KvStore, Subkeys } from '../../clients/kv.js';
import type { Config } from '../../config/resolve.js';
import { openVars } from '../../install/vars.js';
import type { CredentialVar } from '../../pipeline/credentials.js';
import { type MissingVar, nameOfRef } from './types.js';

const DEFAULT_TEMPLATES = '/{{.Team}}/{{.Pipeline}}/{{.Secret}},/{{.Team}}/{{.Secret}}';
const AT_ONCE = 8;

/** Where Concourse looks, in order. Its token can read nothing outside the vars' folder, so neither does this. */
function lookupPaths({ web: { env } }: Config, ref: PipelineRef, secret: string): string[] {
  const shared = env.CONCOURSE_VAULT_SHARED_PATH;
  const templates = (env.CONCOURSE_VAULT_LOOKUP_TEMPLATES ?? DEFAULT_TEMPLATES).split(',');
  const parts: Readonly<Record<string, string>> = { Team: ref.team_name, Pipeline: ref.name, Secret: secret };
  return [...templates, ...(shared ? [`${shared}/{{.Secret}}`] : [])]
    .map((template) => template.replace(/\{\{\s*\.(Team|Pipeline|Secret)\s*\}\}/g, (_, part) => parts[part] ?? ''))
    .map((path) => posix.join('.', path))
    .filter((path) => !/^\.\.?(\/|$)/.test(path));
}

function fieldFault(secret: Subkeys, fields: readonly string[]): string | undefined {
  const isSingle = Object.hasOwn(secret, 'value');
  let reached = isSingle ? secret.value : secret;
  for (const field of fields) {
    if (!reached || !Object.hasOwn(reached, field))
      return isSingle && !secret.value
        ? 'has a field `value`, which hides its other fields'
        : `has no field ${fields.join('.')}`;
    reached = reached[field];
  }
  return undefined;
}

/** Asks only for the names of secrets' fields, so no value leaves a KV version 2 mount. */
export async function findMissingVars(
  config: Config,
  store: KvStore,
  pipelines: readonly { readonly ref: PipelineRef; readonly vars: readonly CredentialVar[] }[],
): Promise<MissingVar[]> {
  const folder = await openVars({ config, store });
  const asked = new Map<string, Promise<Subkeys | undefined>>();
  const subkeysOf = (path: string) => {
    if (!asked.has(path)) asked.set(path, folder.subkeys(path));
    return asked.get(path);
  };
  const reasonFor = async (ref: PipelineRef, { path: secret, fields }: CredentialVar) => {
    const paths = lookupPaths(config, ref, secret);
    for (const path of paths) {
      const subkeys = await subkeysOf(path);
      if (!subkeys) continue;
      const fault = fieldFault(subkeys, fields);
      return fault && `${folder.nameOf(path)} ${fault}`;
    }
    return `no secret at ${paths.map((path) => folder.nameOf(path)).join(' or ') || 'a path that Concourse may read'}`;
  };
  const uses = pipelines.flatMap(({ ref, vars }) => vars.map((used) => ({ ref, used })));
  const missing = await pMap(
    uses,
    async ({ ref, used }) => {
      const reason = await reasonFor(ref, used);
      return reason ? [{ ...nameOfRef(ref), var: used.name, usedBy: used.usedBy, reason }] : [];
    },
    { concurrency: AT_ONCE },
  );
  return missing.flat();
}
