import type { Concourse } from '../clients/concourse.js';
import type { TeamAuth } from '../clients/concourse-types.js';
import { statusOf } from '../clients/connection.js';
import { MAIN_TEAM } from '../model/names.js';
import type { Plan } from '../operation/change.js';
import { type Step, step } from '../operation/change.js';
import { retrying } from '../support/wait.js';
import type { TeamFiles } from './team-files.js';

const grantsOf = (auth: TeamAuth | undefined): string[] =>
  Object.entries(auth ?? {}).flatMap(([role, { users, groups }]) => [
    ...(users ?? []).map((user) => `${role}: user ${user.toLowerCase()}`),
    ...(groups ?? []).map((group) => `${role}: group ${group.toLowerCase()}`),
  ]);

/** Two of phase 2's jobs can create a team at the same moment. Concourse then fails one of the requests. */
const setTeam = (concourse: Concourse, name: string, auth: TeamAuth) =>
  retrying({ seconds: 2, when: (error) => statusOf(error) === 500 }, () => concourse.setTeam(name, auth));

/** Creates the team if Concourse lacks it and teams/ has it. Returns whether it did. */
export async function createMissingTeam(concourse: Concourse, name: string, read: () => TeamFiles): Promise<boolean> {
  if ((await concourse.teams()).some((team) => team.name.toLowerCase() === name)) return false;
  const wanted = read().teams.find((team) => team.name === name);
  if (wanted) await setTeam(concourse, name, wanted.auth);
  return wanted !== undefined;
}

/** What would make Concourse's teams match their files. It removes no team, as that deletes pipelines and builds. */
export async function planTeams(concourse: Concourse, { teams, warnings }: TeamFiles): Promise<Plan> {
  const live = await concourse.teams();
  const steps = teams.flatMap(({ name, auth }): Step[] => {
    const found = live.find((team) => team.name.toLowerCase() === name);
    const [before, after] = [grantsOf(found?.auth), grantsOf(auth)];
    const details = [
      ...before.filter((grant) => !after.includes(grant)).map((grant) => `- ${grant}`),
      ...after.filter((grant) => !before.includes(grant)).map((grant) => `+ ${grant}`),
    ];
    return details.length === 0
      ? []
      : [step(found ? 'update' : 'create', 'team', name, details, () => setTeam(concourse, name, auth))];
  });
  const departed = live
    .filter(({ name }) => name !== MAIN_TEAM && !teams.some((team) => team.name === name.toLowerCase()))
    .map(
      ({ name }) =>
        `The team ${name} is in Concourse but not in teams/. It is kept. To remove it, run \`fly destroy-team\`.`,
    );
  return { steps, warnings: [...warnings, ...departed] };
}
