import { readOutline } from './document.js';
import { traceJob } from './flow/walk.js';
import type { LintOptions } from './lint/lint.js';
import { TaskFiles } from './lint/task-files.js';
import type { Node } from './model/place.js';
import { Suggester } from './model/suggester.js';
import { parseReference, visitVars } from './vars/reference.js';

/** A `((var))` that Concourse would ask the cluster's credential manager for. */
export interface CredentialVar {
  /** As written between the brackets. */
  readonly name: string;
  /** The secret, below the team's or pipeline's folder. */
  readonly path: string;
  /** The fields selected within it. */
  readonly fields: readonly string[];
  /** Such as `resource repo` and `job build`. */
  readonly usedBy: readonly string[];
}

/**
 * The vars that are left once `options.vars` are filled in, in the fields that Concourse fills at run time and in the
 * task files that `options.readFile` gives. Local vars and those of var sources are left out. Sorted by name.
 */
export function listCredentialVars(text: string, options: Omit<LintOptions, 'kind' | 'keepRefused'>): CredentialVar[] {
  const outline = readOutline(text, options);
  const { pipeline, dialect } = outline;
  const users = new Map<string, Set<string>>();
  const usedBy = (user: string) => (name: string) => users.set(name, (users.get(name) ?? new Set<string>()).add(user));
  const scan = (what: string, items: readonly (Node & { readonly name?: string })[] = [], ...keys: string[]) => {
    for (const { name, origin } of items) {
      for (const [key, value] of origin.map) {
        if (keys.includes(String(key).toLowerCase())) visitVars(value, origin.map, key, usedBy(`${what} ${name}`));
      }
    }
  };
  scan('var source', pipeline.var_sources, 'config');
  scan('resource type', pipeline.resource_types, 'source', 'defaults', 'params');
  scan('prototype', pipeline.prototypes, 'source', 'defaults', 'params');
  scan('resource', pipeline.resources, 'source', 'webhook_token');

  const shared = { dialect, outline, report: () => {}, suggester: new Suggester() };
  const tasks = new TaskFiles(options.readFile, outline);
  for (const job of outline.jobs) traceJob({ ...shared, job, tasks, observer: { looksUp: usedBy(`job ${job.name}`) } });

  return [...users.keys()].sort().flatMap((name) => {
    const reference = parseReference(name, dialect);
    if (typeof reference === 'string' || reference.source) return [];
    return [{ name, path: reference.path, fields: reference.fields, usedBy: [...(users.get(name) ?? [])] }];
  });
}
