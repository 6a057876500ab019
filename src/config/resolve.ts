import { sha256 } from '../support/sha256.js';
import { webForScaling } from './scaling.js';
import { DEFAULT_FILES } from './schema/bootstrap.js';
import type { ParsedConfig } from './schema/index.js';
import { FOLDERS } from './vault-folders.js';
import { nomadHas } from './version.js';
import type { WebFiles } from './web-files.js';

type Frozen<T> = T extends object ? { readonly [Key in keyof T]: Frozen<T[Key]> } : T;

type ParsedEntry = ParsedConfig['pipelines'][number];

/** The last part of its address, in the letters that a name may have. */
export const repositoryName = (repo: string): string =>
  (repo.split(/[/:]/).findLast((part) => part && part !== '.git') ?? '')
    .replace(/\.git$/, '')
    .toLowerCase()
    .replace(/[^a-z0-9_.-]+/g, '-');

const defaultId = ({ team, repo }: Pick<ParsedEntry, 'team' | 'repo'>) => `${team}-${repositoryName(repo)}`;

/** An id must outlast edits to other entries, because removing a job archives the pipelines that it set. */
function resolveEntries(entries: readonly ParsedEntry[]) {
  const taken = new Set(entries.map(({ id }) => id));
  return entries.map((entry) => {
    const all = [entry.render ?? []].flat();
    const render = all.flatMap(({ tool, args, directory, name, timeout }) =>
      tool === 'command' ? [] : { tool, args, directory, name, timeout },
    );
    const generators = all.flatMap(({ image, run, files, directory, name, timeout }) =>
      image && run ? { image, run, files, directory, name, timeout } : [],
    );
    const files = [entry.files ?? (entry.render ? [] : DEFAULT_FILES)].flat();
    const projects = all.map(({ tool, args, files: written, directory, name }) => [
      tool,
      written ?? args,
      directory,
      name,
    ]);
    const identity = JSON.stringify([entry.repo, entry.branch, files, entry.name, entry.instances, ...projects]);
    const plain = defaultId(entry);
    const suffixed = `${plain}-${sha256(identity).slice(0, 6)}`;
    const id = entry.id ?? (taken.has(plain) ? suffixed : plain);
    taken.add(id);
    /** The entry's former id, if an entry that has since been removed had the plain id. */
    const former_id = entry.id || id === suffixed ? undefined : suffixed;
    return { ...entry, id, former_id, files, render, generators, is_for_branch: false };
  });
}

function resolve(parsed: ParsedConfig, webFiles?: WebFiles) {
  const { name, concourse, nomad, vault, web, database, workers, bootstrap } = parsed;
  const portInUrl = Number(new URL(concourse.external_url).port) || undefined;
  const pipelines = resolveEntries(parsed.pipelines);
  const prefix = vault.prefix ?? name;
  return {
    ...parsed,
    concourse: { ...concourse, image: concourse.image ?? `concourse/concourse:${concourse.version}` },
    vault: {
      ...vault,
      prefix,
      /** Also unset if it names the default, so that it is set only for a folder that the site already has. */
      vars_path: vault.vars_path === `${vault.mount}/${prefix}/${FOLDERS.vars}` ? undefined : vault.vars_path,
      /** Whether tasks log in with workload identity, or get tokens from Nomad's servers. */
      identity: nomadHas(nomad.version, 'workloadIdentity'),
      /** False also where Nomad is too old to sign the claim. */
      node_claim: nomadHas(nomad.version, 'nodeClaim') && vault.node_claim,
    },
    web: {
      ...web,
      ...webForScaling(parsed),
      port: web.port ?? (concourse.external_url.startsWith('http:') ? portInUrl : undefined),
      tls: web.tls && { ...web.tls, port: web.tls.port ?? portInUrl ?? 443 },
    },
    /** Unset if they were not read. */
    web_files: webFiles,
    database: { ...database, volume: database.volume ?? `${name}-db` },
    backup: { ...parsed.backup, volume: parsed.backup.volume ?? `${name}-backups` },
    workers: Object.entries(workers).map(([poolName, pool]) => ({ name: poolName, ...pool })),
    bootstrap: bootstrap && { ...bootstrap, concourse_url: bootstrap.concourse_url ?? concourse.external_url },
    pipelines,
    /** The entries whose ID has a suffix only because an earlier entry has the plain one. */
    suffixed_entries: pipelines.flatMap((entry, index) =>
      parsed.pipelines[index]?.id || entry.id === defaultId(entry) ? [] : { index, id: entry.id },
    ),
  };
}

/** deploy-ci.yml with every default filled in. `workers` is a list here. */
export type Config = Frozen<ReturnType<typeof resolve>>;
export type Pool = Config['workers'][number];
export type PipelineEntry = Config['pipelines'][number];
export type Rendering = PipelineEntry['render'][number];
/** An entry's `render` with `tool: command`. */
export type Generator = PipelineEntry['generators'][number];
export type BootstrapSettings = NonNullable<Config['bootstrap']>;
export type TaskSettings = Pick<
  Pool,
  'driver' | 'node_pool' | 'priority' | 'host_network' | 'constraints' | 'resources' | 'config'
>;

export const resolveConfig: (parsed: ParsedConfig, webFiles?: WebFiles) => Config = resolve;
