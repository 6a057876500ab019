import type { Config } from '../config/resolve.js';
import { type FieldOf, REGISTRY_SECRET, type SecretName } from '../model/vault-layout.js';

/** In a path, the node on which the task runs. A policy and a template each have their own way to say it. */
export const THIS_NODE = '<node>';

export interface Field {
  /** Under `<mount>/<prefix>/`. */
  readonly path: string;
  readonly name: string;
  /** For a variable: it is unset while the field is missing. */
  readonly optional?: boolean;
  /** Users put it there, often from a file, so a final line break is dropped. */
  readonly supplied?: boolean;
  /** A change does not restart the task. Variables share one template, so this must be set on all of them. */
  readonly noRestart?: boolean;
}

/** Several fields, put together by a `printf` format. */
export interface Joined {
  readonly format: string;
  readonly fields: readonly Field[];
}

/** A certificate that a PKI mount issues for the task. Its file contains the chain, then the key. */
export interface Issued {
  /** In Vault's API. */
  readonly issuer: string;
  readonly parameters: Readonly<Record<string, string>>;
}

export interface Grant {
  /** In Vault's API. */
  readonly path: string;
  readonly capabilities: readonly ('create' | 'read' | 'update' | 'list' | 'deny')[];
  readonly why: string;
}

export interface Policy {
  readonly name: string;
  readonly purpose: string;
  readonly grants: readonly Grant[];
}

/** Everything that one task gets from Vault. Its templates, its policy and its role are generated from this. */
export interface Access extends Policy {
  readonly job: string;
  /** Unset for all of the job's tasks. */
  readonly task: string | undefined;
  /** Environment variables, by name. */
  readonly env: Readonly<Record<string, Field | Joined>>;
  /** Files in the task's `secrets/`, by name. */
  readonly files: Readonly<Record<string, Field | Joined | Issued>>;
}

export const field = <Name extends SecretName>(path: Name, name: FieldOf<Name>): Field => ({ path, name });

export const fieldsOf = (source: Field | Joined): readonly Field[] => ('fields' in source ? source.fields : [source]);

export const kvPath = ({ vault }: Config, kind: 'data' | 'metadata', path: string) =>
  `${vault.mount}/${kind}/${vault.prefix}/${path}`;

export const supplied = (path: string, name: string): Field => ({ path, name, supplied: true });

export const loginIn = (path: string) => [supplied(path, 'username'), supplied(path, 'password')] as const;

export type AccessSpec = Pick<Access, 'name' | 'purpose' | 'job' | 'task'> &
  Partial<Access> & { readonly driver?: string };

/** Adds the grants for the secrets that `env` and `files` read, and for the login with which Nomad pulls an image. */
export function access(config: Config, { driver, ...spec }: AccessSpec): Access {
  const { env = {}, files = {}, grants = [] } = spec;
  const sources = [...Object.values(env), ...Object.values(files)];
  const fields = sources.flatMap((source) => ('issuer' in source ? [] : fieldsOf(source)));
  const issues = sources.flatMap((source): Grant[] =>
    'issuer' in source ? [{ path: source.issuer, capabilities: ['update'], why: 'Requests a certificate.' }] : [],
  );
  const reads = [...new Set(fields.map(({ path }) => path))].map((path): Grant => {
    const names = new Set(fields.filter((read) => read.path === path).map(({ name }) => name));
    return { path: kvPath(config, 'data', path), capabilities: ['read'], why: `Reads ${[...names].join(', ')}.` };
  });
  const registry = kvPath(config, 'data', REGISTRY_SECRET);
  // Whichever image the task has now: an upgrade or a rollback may run it from another.
  const pulls = config.registry.login && driver !== 'raw_exec' && !grants.some(({ path }) => path === registry);
  if (pulls)
    reads.push({
      path: registry,
      capabilities: ['read'],
      why: 'Reads the login with which Nomad pulls an image from the registry.',
    });
  return { ...spec, env, files, grants: [...reads, ...issues, ...grants] };
}
