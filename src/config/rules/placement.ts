import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

const CHAINS = ['strategies', 'no_input_strategies', 'check_strategies'] as const;

const LIMITS = {
  'limit-active-containers': 'max_containers',
  'limit-active-volumes': 'max_volumes',
  'limit-active-tasks': 'max_tasks',
} as const;

function* chains({ web: { placement } }: Config): Generator<Problem> {
  for (const key of CHAINS) {
    const chain = placement[key] ?? [];
    for (const [index, strategy] of chain.entries()) {
      const path = ['web', 'placement', key, index];
      if (chain.indexOf(strategy) < index) yield { path, message: 'is listed twice' };
      else if (strategy === 'random' && chain.length > 1) {
        yield {
          path,
          message: 'has no effect in a list of several strategies, because Concourse always breaks ties at random',
        };
      } else if (strategy === 'volume-locality' && key !== 'strategies') {
        yield { path, message: 'is refused by Concourse in this list, because these steps have no inputs' };
      } else if (strategy === 'limit-active-containers' || strategy === 'limit-active-volumes') {
        // limit-active-tasks also sorts, so it has a use without its limit.
        if (!placement[LIMITS[strategy]]) yield { path, message: `has no effect without ${LIMITS[strategy]}` };
      }
    }
  }
}

function* limits({ web: { placement }, workers }: Config): Generator<Problem> {
  for (const [strategy, limit] of Object.entries(LIMITS)) {
    // Only task steps count towards max_tasks, and only the first chain places those.
    const keys = limit === 'max_tasks' ? CHAINS.slice(0, 1) : CHAINS;
    if (placement[limit] && !keys.some((key) => placement[key]?.some((used) => used === strategy))) {
      yield { path: ['web', 'placement', limit], message: `has no effect without ${strategy} in strategies` };
    }
  }
  for (const { name, max_containers } of workers) {
    if (max_containers === 0 || (placement.max_containers ?? 0) <= max_containers) continue;
    yield {
      path: ['web', 'placement', 'max_containers'],
      message: `is greater than workers.${name}.max_containers (${max_containers}), so steps in that pool would fail instead of waiting`,
    };
  }
}

export const placementRules = [chains, limits];
