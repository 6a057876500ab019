import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connect, withDatabase } from '../../src/clients/postgres/connection.js';
import { planPrune, prune } from '../../src/database/prune/prune.js';
import { deployCi, scratch } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { history, SCHEMAS } from './history.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
}, 120_000);
afterAll(() => postgres.stop());

async function install(release, versions = 30) {
  const database = await postgres.createDatabase();
  const past = await history(database, release);
  await past.resource(1, versions);
  const plan = (keep) => withDatabase(database.target, (client) => planPrune(client, keep));
  const carryOut = (shown) => withDatabase(database.target, (client) => prune(client, shown, () => {}));
  return {
    ...database,
    ...past,
    plan,
    carryOut,
    async pruneTo(keep) {
      const shown = await plan(keep);
      expect(await carryOut(shown)).toBe(shown.scopes.reduce((sum, { remove }) => sum + remove, 0));
      return shown.scopes;
    },
    cli: (...args) => deployCi(['db', ...args, '--database-url', database.url], { cwd: scratch() }),
  };
}

describe.each(Object.keys(SCHEMAS))('on %s', { timeout: 60_000 }, (release) => {
  test('exactly the newest N of each scope stay, over several batches', async () => {
    const ci = await install(release, 4003);
    await ci.resource(2, 3);
    await ci.resource(3, 4);
    await ci.pruneTo(3);
    expect(await Promise.all([1, 2, 3].map(ci.left))).toEqual([
      [4001, 4002, 4003],
      [1, 2, 3],
      [2, 3, 4],
    ]);
  });

  test('what any resource of a shared scope holds stays, in that scope alone', async () => {
    const ci = await install(release);
    await ci.share(2, 1);
    await ci.resource(3, 30);
    await ci.pin(2, 1);
    await ci.disable(2, 2);
    await ci.disable(1, 3);
    await ci.get(1, 2, { version: { ref: '4' } });
    await ci.get(2, 2, { version: 'latest' });
    await ci.next(2, 5);
    await ci.build(3, { 1: 6 }, { status: 'running', outputs: { 2: 7 } });
    await ci.build(4, {}, { status: 'running', rerunOf: await ci.build(4, { 1: 8 }, { status: 'failed' }) });
    await ci.build(5, { 1: 9 });
    const scopes = await ci.pruneTo(1);
    expect([await ci.left(1), await ci.left(3)]).toEqual([[1, 2, 3, 4, 5, 6, 7, 8, 30], [30]]);
    expect(scopes[1].resources).toEqual(['main/shop/repo1', 'main/shop/repo2']);
    expect(scopes[1].kept).toEqual({ pinned: 1, disabled: 2, fixed: 1, next_input: 1, running: 3 });
  });

  test('a resource whose newest versions are disabled keeps one that it can use', async () => {
    const ci = await install(release);
    for (const number of [29, 30]) await ci.disable(1, number);
    await ci.pruneTo(2);
    expect(await ci.left(1)).toEqual([28, 29, 30]);
  });

  test('`passed` keeps the newest enabled version that got through every named job', async () => {
    const ci = await install(release);
    await ci.get(3, 1, { passed: [1, 2] });
    for (const number of [3, 4, 5, 7, 9]) await ci.build(1, { 1: number });
    for (const number of [3, 4, 5, 8]) await ci.build(2, { 1: number });
    await ci.build(2, { 1: 9 }, { status: 'failed' });
    await ci.disable(1, 5);
    await ci.pruneTo(1);
    expect(await ci.left(1)).toEqual([4, 5, 30]);
  });

  test('inputs that name one job come from one build of it, under their pins', async () => {
    const ci = await install(release);
    await ci.resource(2, 30);
    await ci.get(2, 1, { passed: [1] });
    await ci.get(2, 2, { passed: [1] });
    await ci.build(1, { 1: 5 }, { outputs: { 2: 11 } });
    await ci.build(1, { 1: 6 }, { outputs: { 2: 12 } });
    await ci.pin(1, 5);
    await ci.pruneTo(1);
    expect([await ci.left(1), await ci.left(2)]).toEqual([
      [5, 30],
      [11, 30],
    ]);
  });

  test('`version: every` keeps its place and what it has yet to build', async () => {
    const ci = await install(release);
    await ci.resource(2, 30);
    await ci.get(1, 1, { version: 'every' });
    for (const number of [26, 27]) await ci.build(1, { 1: number });
    await ci.get(3, 2, { version: 'every', passed: [2] });
    for (const number of [4, 5, 7, 8, 10]) await ci.build(2, { 2: number });
    await ci.build(3, { 2: 5 });
    await ci.pruneTo(1);
    expect([await ci.left(1), await ci.left(2)]).toEqual([
      [27, 28, 29, 30],
      [5, 7, 8, 10, 30],
    ]);
  });

  test('what comes into use after the plan was shown stays, and a locked row is not waited for', async () => {
    const ci = await install(release);
    await ci.get(2, 1, { passed: [1] });
    const shown = await ci.plan(1);
    await ci.pin(1, 2);
    await ci.sql('UPDATE resource_config_versions SET check_order = 31 WHERE check_order = 3');
    await ci.build(1, { 1: 2 });
    const web = await connect(ci.target);
    await web.query('BEGIN; SELECT FROM resource_config_versions WHERE check_order = 4 FOR UPDATE');
    expect(await ci.carryOut(shown)).toBe(26);
    await web.end();
    expect(await ci.left(1)).toEqual([2, 4, 30, 31]);
  });
});

describe('the commands', { timeout: 120_000 }, () => {
  test('prune-versions shows what would go, and needs --yes but no config', async () => {
    const ci = await install(8.2, 103);
    await ci.pin(1, 1);
    const asked = await ci.cli('prune-versions');
    expect(asked.code).toBe(1);
    expect(asked.stderr).toMatch(/main\/shop\/repo1 +103 +2 +1 pinned\n2 versions to remove[\s\S]*--yes/);
    const dry = await ci.cli('prune-versions', '--dry-run', '--yes', '--json');
    expect(JSON.parse(dry.stdout)).toMatchObject({ keep: 100, planned: 2, removed: 0 });
    expect((await ci.cli('prune-versions', '--keep', '0', '--yes')).stderr).toContain('--keep takes 1 or more');
    expect(await ci.left(1)).toHaveLength(103);
    expect((await ci.cli('prune-versions', '--yes')).stdout).toBe('Removed 2 versions.\n');
  });

  test('report counts without check builds, gives remedies, and works in a read-only session', async () => {
    const ci = await install(8.2, 10_000);
    await ci.build(1, { 1: 1 });
    await ci.build(null, { 1: 1 });
    await ci.sql("CREATE TABLE pipeline_build_events_1 AS SELECT 'log' AS payload");
    await ci.sql('ALTER ROLE SESSION_USER SET default_transaction_read_only = on');
    const [json, text] = await Promise.all([ci.cli('report', '--json'), ci.cli('report')]);
    expect(JSON.parse(json.stdout)).toMatchObject({
      schema: SCHEMAS[8.2],
      tables: expect.arrayContaining([expect.objectContaining({ name: 'pipeline_build_events_*' })]),
      builds: [{ pipeline: 'main/shop', count: 1 }],
      build_inputs: [{ pipeline: 'main/shop', count: 1 }],
      versions: [{ resources: ['main/shop/repo1'], count: 10_000 }],
      logs: [{ pipeline: 'main/shop', bytes: 16_384 }],
    });
    expect(text.code).toBe(1);
    expect(text.stdout).toContain('main/shop/repo1 has 10,000 versions.\n  Run `deploy-ci db prune-versions`.');
  });

  test.each([1666754000, 1747084615, 1783024588])('both refuse the schema %i', async (number) => {
    const ci = await install(8.2, 200);
    await ci.sql(`UPDATE migrations_history SET version = ${number}`);
    for (const { code, stderr } of await Promise.all([ci.cli('report'), ci.cli('prune-versions', '--yes')]))
      expect([code, stderr]).toEqual([
        1,
        expect.stringContaining(`has schema ${number}, which this deploy-ci does not know`),
      ]);
    expect(await ci.left(1)).toHaveLength(200);
  });
});
