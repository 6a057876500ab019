import type { PipelineRef } from '../clients/concourse-types.js';
import { MAIN_TEAM, PHASE_1, PHASE_2 } from '../model/names.js';

export const PHASE_1_REF: PipelineRef = { team_name: MAIN_TEAM, name: PHASE_1 };
export const PHASE_2_REF: PipelineRef = { team_name: MAIN_TEAM, name: PHASE_2 };

/** What an instance of phase 2 is for, if this is one. It has one job and one repository, both named after the entry. */
export function branchOf({ name, instance_vars }: PipelineRef): { entry: string; branch: string } | undefined {
  const { entry, branch } = instance_vars ?? {};
  return name === PHASE_2 && typeof entry === 'string' && typeof branch === 'string' ? { entry, branch } : undefined;
}
