import { afterAll, beforeAll, expect, test } from 'vitest';
import { waitFor } from '../../src/support/wait.js';
import { BuildGate } from '../../src/upgrade/build-gate.js';
import { configWith } from '../support/config.js';
import { startPostgres } from '../support/postgres.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

/** Build 1 runs, beside a check and a pending build. */
async function gateFor({ to = '8.3.0', drain_timeout = '1m', isStopped = false } = {}) {
  const { target, sql } = await postgres.createDatabase();
  await sql(`
    CREATE TABLE components (name text, paused bool);
    INSERT INTO components VALUES ('scheduler', false), ('tracker', false);
    CREATE TABLE builds (id int, name text, status text);
    INSERT INTO builds VALUES (1, '1', 'started'), (2, 'check', 'started'), (3, '2', 'pending')`);
  const lines = [];
  const install = {
    config: configWith({ workers: { default: { drain_timeout } } }),
    nomad: { job: async () => ({ Stop: isStopped }) },
    progress: (line) => lines.push(line),
  };
  const paused = async () => (await sql('SELECT name FROM components WHERE paused')).map(({ name }) => name);
  return { gate: new BuildGate(install, target, { from: '8.2.5', to }), sql, lines, paused };
}

test('running builds finish while only the scheduler is paused', async () => {
  const { gate, sql, lines, paused } = await gateFor();
  const drained = gate.drain();
  expect(await waitFor(10, async () => lines[0], 20)).toBe('waiting for 1 build; new builds stay pending');
  await sql("UPDATE builds SET status = 'succeeded' WHERE id = 1");
  await drained;
  expect(await paused()).toEqual(['scheduler']);
  await gate.open();
  expect(await paused()).toEqual([]);
});

test('a build that outlasts the drain timeout is named', async () => {
  const { gate } = await gateFor({ drain_timeout: '1s' });
  await expect(gate.drain()).rejects.toThrow('these builds are still running after 1 s: 1');
});

test.each([
  [{ isStopped: true }, ['scheduler']],
  [{ to: '8.2.6' }, []],
])('with %j, nothing is waited for', async (options, expected) => {
  const { gate, lines, paused } = await gateFor(options);
  await gate.drain();
  expect([lines, await paused()]).toEqual([[], expected]);
});
