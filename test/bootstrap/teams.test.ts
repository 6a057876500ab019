import { expect, test } from 'vitest';
import { createMissingTeam } from '../../src/bootstrap/teams.js';
import { ServerError } from '../../src/clients/connection.js';

const auth = { owner: { users: ['local:admin'] } };
const files = () => ({ teams: ['apps', 'data'].map((name) => ({ name, auth })), warnings: [] });

test("an entry's job makes its team only if that is missing and has a file, also when another job races it", async () => {
  const attempts = [];
  const concourse = {
    teams: async () => [{ name: 'Data' }],
    async setTeam(...args) {
      if (attempts.push(args) === 1) throw new ServerError('concourse-refused', 'duplicate key', 500);
    },
  };
  expect(await createMissingTeam(concourse, 'data', files)).toBe(false);
  expect(await createMissingTeam(concourse, 'unknown', files)).toBe(false);
  expect(await createMissingTeam(concourse, 'apps', files)).toBe(true);
  expect(attempts).toEqual(Array(2).fill(['apps', auth]));
});
