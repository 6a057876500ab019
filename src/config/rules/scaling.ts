import type { Config } from '../resolve.js';
import { rangeOf } from '../scaling.js';
import type { Problem } from '../yaml-file.js';

function* ranges({ workers }: Config): Generator<Problem> {
  const owners = new Map<string, string>();
  for (const pool of workers) {
    const range = rangeOf(pool);
    if (!range) continue;
    const path = ['workers', pool.name, 'count'];
    if (range.max < range.min) yield { path: [...path, 'max'], message: 'must not be less than min' };
    const steps = JSON.stringify([pool.team, [...new Set(pool.tags)].sort()]);
    const twin = owners.get(steps);
    const why = 'The metrics identify waiting steps only by tags and team, so give one of the two pools a fixed count';
    if (twin)
      yield {
        path,
        message: `cannot be a range, because the pool ${twin} also scales and has the same tags and team. ${why}`,
      };
    else owners.set(steps, pool.name);
  }
}

function* scrapeTargets({ web: { metrics } }: Config): Generator<Problem> {
  if (metrics.hosts.length > 0 && !metrics.port)
    yield { path: ['web', 'metrics', 'hosts'], message: 'needs web.metrics.port' };
}

export const scalingRules = [ranges, scrapeTargets];

export function* scalingWarnings({ workers, web }: Config): Generator<string> {
  if (web.metrics.enabled) return;
  for (const { name } of workers.filter(rangeOf)) {
    yield `workers.${name}.count is a range, but web.metrics.enabled is false. Without metrics, only \`deploy-ci workers scale\` changes the count.`;
  }
}
