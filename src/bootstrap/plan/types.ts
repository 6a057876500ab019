import type { PipelineRef } from '../../clients/concourse-types.js';
import type { Change } from '../../operation/change.js';
import type { PipelineChange } from '../../pipeline/diff/diff.js';
import type { Finding } from '../../pipeline/lint/findings.js';
import type { Switch } from '../settle.js';

export interface PipelineName {
  readonly team: string;
  readonly name: string;
  readonly instanceVars?: PipelineRef['instance_vars'];
}

export interface PlannedPipeline extends PipelineName {
  /** `create` also brings one back from the archive. */
  readonly action: 'create' | 'update' | 'archive';
  /** The id of the entry that sets it, or did. */
  readonly entry?: string | undefined;
  readonly switches: readonly Switch[];
  readonly changes: readonly PipelineChange[];
}

export interface MissingVar extends PipelineName {
  /** As written between the brackets. */
  readonly var: string;
  readonly usedBy: readonly string[];
  /** What Vault lacks, and where. */
  readonly reason: string;
}

/** What a push would do. It is also the JSON of `pipelines plan`. */
export interface PushPlan {
  readonly teams: readonly Change[];
  readonly pipelines: readonly PlannedPipeline[];
  /** Null when Vault was not asked, or refused to answer. */
  readonly missingVars: readonly MissingVar[] | null;
  readonly findings: readonly Finding[];
  /** The ids of the entries whose commands did not run, and whose changes are therefore not all here. */
  readonly unrendered: readonly string[];
  readonly warnings: readonly string[];
  /** Each would fail a build of the bootstrap. */
  readonly errors: readonly string[];
}

export const nameOfRef = ({ team_name, name, instance_vars }: PipelineRef): PipelineName => ({
  team: team_name,
  name,
  instanceVars: instance_vars,
});

/** Such as `apps/shop`, or `apps/shop/stage:live`. */
export function titleOf({ team, name, instanceVars }: PipelineName): string {
  const vars = Object.entries(instanceVars ?? {}).map(
    ([key, value]) => `${key}:${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
  return [team, name, ...(vars.length > 0 ? [vars.sort().join(',')] : [])].join('/');
}
