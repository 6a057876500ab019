import type { Config, Pool } from './resolve.js';

const isForMain = ({ team }: Pool) => team === 'main';

/** Concourse gives a step to workers that have all its tags, and a step without tags to workers without any. */
export const takesTags = (workerTags: readonly string[], stepTags: readonly string[]): boolean =>
  stepTags.length > 0 ? stepTags.every((tag) => workerTags.includes(tag)) : workerTags.length === 0;

/** The pools on which a step of the team `main` with these tags can run. */
export const poolsForMain = ({ workers }: Config, tags: readonly string[]): Pool[] =>
  workers.filter((pool) => (!pool.team || isForMain(pool)) && takesTags(pool.tags, tags));

/**
 * Whether the bootstrap's builds can run only on pools of the team `main`. Such a pool alone does not ensure it:
 * Concourse falls back to shared workers while none of the team's is running.
 */
export function keepsBootstrapOnMain(config: Config): boolean {
  const { bootstrap } = config;
  if (!bootstrap) return false;
  const pools = poolsForMain(config, bootstrap.tags);
  // The steps of a hand-written phase 2 may have no tags.
  const byHand = bootstrap.pipeline ? poolsForMain(config, []) : [];
  return pools.length > 0 && [...pools, ...byHand].every(isForMain);
}
