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

/** Needs the artifact that a path such as `repo/ci/test.yml` starts with, and looks for the file if it can. */
export function needFile(trace: Trace, file: Name, step: Step, place: Place, scope: Scope): FoundFile | undefined {
  const { report, outline, tasks } = trace.options;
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
  if (maker?.kind !== 'get' || !file.certain) return undefined;
  const resource = outline.resources.get(resourceOf(maker));
  const [pinned, path] = [maker.version instanceof Map, file.text.slice(slash + 1)];
  // A git resource that lists branches fetches none of the repository's files.
  if (resource?.source?.get('version_type') === 'branches') return undefined;
  const found = resource && tasks.find(resource, pinned, path);
  if (!found) return undefined;
  if (found.missing) {
    const message = `the checkout of ${quote(resourceOf(maker))} has no file ${quote(path)}`;
    report({ rule: 'missing-file', place, message, fix: `Mend the path, or add ${found.file}.`, mild: found.guessed });
  }
  return { ...found, resource, pinned, path };
}
