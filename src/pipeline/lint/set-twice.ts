import type { Outline } from '../model/outline.js';
import { at, quote } from '../model/place.js';
import type { ValueMap } from '../yaml/value.js';
import type { Checker } from './checker.js';

/** What a `set_pipeline` step sets. Without a team, it is that of the step's own pipeline. */
export interface SetTarget {
  readonly name: string;
  readonly team: string | undefined;
  readonly instanceVars: ValueMap | undefined;
}

/** Names what else sets that pipeline, if anything does. The name `self` is the pipeline being checked. */
export type OtherSetter = (target: SetTarget) => string | undefined;

export function checkSetTwice({ report }: Checker, { jobs }: Outline, otherSetter: OtherSetter): void {
  for (const step of jobs.flatMap(({ steps }) => steps)) {
    if (step.kind !== 'set_pipeline' || !step.set_pipeline) continue;
    const { set_pipeline: name, team, instance_vars: instanceVars } = step;
    const other = otherSetter({ name, team, instanceVars });
    if (!other) continue;
    report({
      rule: 'set-twice',
      place: at(step, 'set_pipeline'),
      message: `${other} sets ${name === 'self' ? 'this pipeline' : quote(name)} too, so each replaces the other's config and vars`,
      fix: 'Remove this step, since a push already updates the pipeline. Or take that file out of the entry.',
    });
  }
}
