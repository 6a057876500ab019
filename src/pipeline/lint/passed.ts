import type { JobOutline, Outline } from '../model/outline.js';
import { at, type Place, quote } from '../model/place.js';
import { resourceOf } from '../model/step.js';
import type { Checker } from './checker.js';
import { reportUnknownJob } from './sections.js';

interface Wait {
  readonly on: readonly string[];
  readonly place: Place;
}

const MAX_SHOWN = 8;

function waitsOf(checker: Checker, outline: Outline, { steps }: JobOutline): Wait[] {
  const waits: Wait[] = [];
  for (const step of steps) {
    if (step.kind !== 'get' || !step.passed) continue;
    const resource = resourceOf(step);
    step.passed.forEach((pattern, index) => {
      const place = at(step, 'passed', index);
      const on = outline.passed(pattern);
      if (on.length === 0) reportUnknownJob(checker, outline, pattern, place);
      waits.push({ on, place });
      const stranger = on.find((name) => {
        const other = outline.jobsByName.get(name);
        return other && !other.partial && !other.resources.has(resource);
      });
      if (stranger === undefined || !outline.resources.has(resource)) return;
      const message = `job ${quote(stranger)} neither gets nor puts ${quote(resource)}`;
      const fix = `Add \`get: ${resource}\` to that job, or take the job out of \`passed\`.`;
      checker.report({ rule: 'passed-without-resource', place, message, fix });
    });
  }
  return waits;
}

function* edgesOf(waits: readonly Wait[] = []): Generator<{ name: string; place: Place }> {
  for (const { on, place } of waits) for (const name of on) yield { name, place };
}

/** Depth first, without recursion: a chain may be thousands of jobs long. */
function checkCycles({ report }: Checker, waits: ReadonlyMap<string, readonly Wait[]>): void {
  const DONE = -1;
  const depths = new Map<string, number>();
  const reported = new Set<Place>();
  for (const root of waits.keys()) {
    if (depths.has(root)) continue;
    const path = [{ name: root, edges: edgesOf(waits.get(root)) }];
    depths.set(root, 0);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const next = top.edges.next();
      if (next.done) {
        depths.set(top.name, DONE);
        path.pop();
        continue;
      }
      const { name, place } = next.value;
      const depth = depths.get(name);
      if (depth === undefined) {
        depths.set(name, path.length);
        path.push({ name, edges: edgesOf(waits.get(name)) });
      } else if (depth !== DONE && !reported.has(place)) {
        reported.add(place);
        const loop = path.slice(depth, depth + MAX_SHOWN).map((job) => quote(job.name));
        if (path.length > depth + MAX_SHOWN) loop.push('…');
        const message = `job ${quote(top.name)} waits for ${name === top.name ? 'itself' : loop.join(', which waits for ')}`;
        report({ rule: 'passed-cycle', place, message, fix: 'Remove one `passed` of the loop.' });
      }
    }
  }
}

export function checkPassed(checker: Checker, outline: Outline): void {
  checkCycles(checker, new Map(outline.jobs.map((job) => [job.name, waitsOf(checker, outline, job)])));
}
