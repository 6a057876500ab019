import type { Resource } from '../model/pipeline.js';
import { type Place, quote } from '../model/place.js';
import { resourceOf, type Step } from '../model/step.js';
import { hasVar } from '../vars/reference.js';
import type { Scope } from './scope.js';
import type { FileStatus, Name, Trace } from './trace.js';

/** A file in a resource that a get step fetched, where something is known of that resource. */
export interface FoundFile extends FileStatus {
  readonly resource: Resource;
  readonly pinned: boolean;
  readonly path: string;
}

/** What is known of a file in the artifact that `maker` made. */
export function findFile({ options }: Trace, maker: Step | undefined, path: string): FoundFile | undefined {
  if (maker?.kind !== 'get') return undefined;
  const resource = options.outline.resources.get(resourceOf(maker));
  // A git resource that lists branches fetches none of the repository's files.
  if (!resource || resource.source?.get('version_type') === 'branches') return undefined;
  const pinned = maker.version instanceof Map;
  const found = options.tasks.find(resource, pinned, path);
  return found && { ...found, resource, pinned, path };
}

/** Needs the artifact that a path such as `repo/ci/test.yml` starts with, and looks for the file if it can. */
export function needFile(trace: Trace, file: Name, step: Step, place: Place, scope: Scope): FoundFile | undefined {
  const { report } = trace.options;
  const slash = file.text.indexOf('/');
  if (slash < 0 && file.certain) {
    const example = scope.names('artifact').next().value ?? 'repo';
    const fix = `Start it with the name of an artifact, as in ${quote(`${example}/${file.text}`)}.`;
    report({
      rule: 'missing-artifact',
      place,
      message: `${quote(file.text)} does not say which artifact it is in`,
      fix,
    });
    return undefined;
  }
  const name = slash < 0 ? file.text : file.text.slice(0, slash);
  const need = { kind: 'artifact', name, step, place, role: 'a file', rule: 'missing-artifact' } as const;
  const maker = trace.need(need, scope, file.certain || !hasVar(name))?.step;
  const found = file.certain ? findFile(trace, maker, file.text.slice(slash + 1)) : undefined;
  if (found?.missing) {
    const message = `the checkout of ${quote(found.resource.name ?? '')} has no file ${quote(found.path)}`;
    report({ rule: 'missing-file', place, message, fix: `Fix the path, or add ${found.file}.`, mild: found.guessed });
  }
  return found;
}
