/** The job, and the resource, of phase 2 that follow the branches of the entry with this ID. */
export const branchesName = (id: string): string => `${id}-branches`;
