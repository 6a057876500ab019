import type { Diff } from './nomad-types.js';

const isChange = ({ Type }: Pick<Diff, 'Type'>) => Type !== 'None';

const hasChanges = ({ Fields, Objects, TaskGroups, Tasks }: Diff) =>
  [Fields, Objects, TaskGroups, Tasks].some((parts) => parts?.some(isChange));

const isEmptyEdit = (diff: Diff) => diff.Name === 'Scaling' && diff.Type === 'Edited' && !hasChanges(diff);

const judged = (diff: Diff): Diff => (diff.Type === 'Edited' && !hasChanges(diff) ? { ...diff, Type: 'None' } : diff);

/** Nomad compares a scaling policy with its stored indexes, and so calls it and its job edited in every plan. */
export function withoutFalseEdits(job: Diff): Diff {
  const isAffected = (group: Diff) => group.Objects?.some(isEmptyEdit);
  if (!job.TaskGroups?.some(isAffected)) return job;
  const TaskGroups = job.TaskGroups.map((group) =>
    isAffected(group) ? judged({ ...group, Objects: group.Objects?.filter((part) => !isEmptyEdit(part)) }) : group,
  );
  return judged({ ...job, TaskGroups });
}
