import { expect, onTestFinished, test } from 'vitest';
import { connectionWarnings } from '../../src/deploy/database-fit.js';
import { configWith } from '../support/config.js';
import { startPostgres } from '../support/postgres.js';

test("web's pools are held against the least of the server's, the database's and the user's limits", async () => {
  const postgres = await startPostgres({ settings: { max_connections: 100, superuser_reserved_connections: 3 } });
  onTestFinished(postgres.stop);
  const { target } = await postgres.createDatabase('ci');
  const warningFor = async (web) => (await connectionWarnings(configWith({ web }), target)).join();

  expect(await warningFor({ count: 1 })).toBe('');
  expect(await warningFor({ count: 2 })).toContain('allows ci 97 connections, but web may open 144');
  expect(await warningFor({ count: 2, env: { CONCOURSE_BACKEND_MAX_CONNS: 26 } })).toBe('');
  await postgres.sql('ALTER DATABASE ci CONNECTION LIMIT 60');
  expect(await warningFor({ count: 1 })).toContain('allows ci 60 connections');
  await postgres.sql('ALTER ROLE ci CONNECTION LIMIT 20');
  expect(await warningFor({ count: 1 })).toContain('allows ci 20 connections');
});
