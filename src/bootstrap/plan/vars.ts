import { posix } from 'node:path';
import type { PipelineRef } from '../../clients/concourse-types.js';
import type { KvStore, Subkeys } from '../../clients/kv.js';
import type { Config } from '../../config/resolve.js';
import { allLookups, fillTemplate } from '../../config/var-lookups.js';
import { openVars } from '../../install/vars.js';
import type { CredentialVar } from '../../pipeline/credentials.js';
import { mapBounded } from '../../support/async.js';
import { type MissingVar, nameOfRef } from './types.js';

/** Where Concourse looks, in order. Its token can read nothing outside the vars' folder, so neither does this. */
function lookupPaths(config: Config, ref: PipelineRef, secret: string): string[] {
  return allLookups(config)
    .map(({ template }) => posix.join('.', fillTemplate(template, ref.team_name, ref.name, secret)))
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
  const missing = await mapBounded(uses, async ({ ref, used }) => {
    const reason = await reasonFor(ref, used);
    return reason ? [{ ...nameOfRef(ref), var: used.name, usedBy: used.usedBy, reason }] : [];
  });
  return missing.flat();
}
