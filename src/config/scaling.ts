import type { ParsedConfig } from './schema/index.js';

type Count = ParsedConfig['workers'][string]['count'];
export type Range = Readonly<Extract<Count, object>>;

const DEFAULT_MAX_TASKS = 4;

/** Of a pool that scales with demand. */
export const rangeOf = ({ count }: { readonly count?: number | Range | undefined }): Range | undefined =>
  typeof count === 'object' ? count : undefined;

/** Without a limit no step ever waits, and so nothing would show that a pool is too small. */
function withTaskLimit(placement: ParsedConfig['web']['placement']): typeof placement {
  // Last, so that it only breaks the ties of the site's own order. Those are broken at random anyway.
  const strategies = new Set([
    ...placement.strategies.filter((name) => name !== 'random'),
    'limit-active-tasks' as const,
  ]);
  return { ...placement, strategies: [...strategies], max_tasks: placement.max_tasks ?? DEFAULT_MAX_TASKS };
}

/** The settings of web that follow from whether a pool scales. */
export function webForScaling({ web: { placement, metrics }, workers }: ParsedConfig) {
  const scales = Object.values(workers).some(rangeOf);
  return {
    placement: scales ? withTaskLimit(placement) : placement,
    metrics: { ...metrics, enabled: metrics.enabled ?? scales },
  };
}

/** Whether a step can ever wait for a worker. */
export const hasPlacementLimit = (
  placement: Readonly<Partial<Record<'max_tasks' | 'max_containers' | 'max_volumes', number | undefined>>>,
): boolean => Boolean(placement.max_tasks ?? placement.max_containers ?? placement.max_volumes);
