import type { Concourse } from '../clients/concourse.js';
import { type NamedStep, partsOf, readEvents, stepsTo } from '../install/build-events.js';
import { buildLabel, jobConfigOf, type PlacedBuild } from '../install/builds.js';
import { mapBounded } from '../support/async.js';

export interface WaitingStep {
  readonly build: string;
  readonly step: string;
  readonly team: string;
  /** As its pipeline has them now. A one-off build's are unknown. */
  readonly tags: readonly string[];
  readonly seconds: number;
}

const PAGE_SIZE = 200;
/** The API cannot filter builds by their state, so only so many of the latest are looked at. */
export const BUILDS_SEARCHED = 1000;

async function startedBuilds(concourse: Concourse): Promise<PlacedBuild[]> {
  // This list treats an expired token as no token, and would omit all private builds.
  await concourse.get('user');
  const builds: PlacedBuild[] = [];
  let to: string | undefined;
  do {
    const reply = await concourse.request<PlacedBuild[] | null>('GET', 'builds', { params: { limit: PAGE_SIZE, to } });
    builds.push(...(reply.data ?? []));
    to = /[?&]to=(\d+)[^>]*>; rel="next"/.exec(String(reply.headers.link))?.[1];
  } while (to && builds.length < BUILDS_SEARCHED);
  return builds.filter(({ status }) => status === 'started');
}

/** A build's plan has no tags, so they come from its job. From Concourse 8.3, a step inherits those around it. */
function tagsIn(config: unknown, step: NamedStep, inherited: string[] = []): string[] | undefined {
  const fields = Object.fromEntries(partsOf(config));
  const tags = Array.isArray(fields.tags) && fields.tags.length > 0 ? fields.tags : inherited;
  if (fields[step.kind] === step.name) return tags;
  return Object.values(fields)
    .map((part) => tagsIn(part, step, tags))
    .find(Boolean);
}

/** The steps of running builds that have asked for a worker and got none. */
export async function waitingSteps(concourse: Concourse): Promise<WaitingStep[]> {
  const steps = await mapBounded(await startedBuilds(concourse), async (build) => {
    const since = new Map<string, number>();
    await readEvents(concourse, build, ({ event, data: { origin, time = 0 } }) => {
      if (event === 'waiting-for-worker') since.set(origin?.id ?? '', time);
      else if (event === 'selected-worker' || event === 'error') since.delete(origin?.id ?? '');
    });
    if (since.size === 0) return [];
    const [plan, job] = await Promise.all([concourse.get(`builds/${build.id}/plan`), jobConfigOf(concourse, build)]);
    return [...since].map(([id, time]) => {
      const steps = stepsTo(plan, id) ?? [];
      const [outermost, own] = [steps[0], steps.at(-1)];
      return {
        build: buildLabel(build),
        step: own ? `${own.kind} ${own.name}` : 'a step',
        team: build.team_name,
        tags: (outermost && tagsIn(job, outermost)) ?? [],
        seconds: Math.max(0, Math.round(Date.now() / 1000 - time)),
      };
    });
  });
  return steps.flat();
}
