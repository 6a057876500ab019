import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { sealed, TABLES } from '../support/install.js';
import { killInStage } from '../support/kill.js';
import { startPostgres } from '../support/postgres.js';
import { startSite, useRepositories } from '../support/site/index.js';

// The order of the steps, after a kill or a failure. Nomad is simulated and has no exec, and its batch jobs do nothing.
// The real Postgres has one version, so only a move to that one passes its check.

const newRepository = useRepositories();
let postgres;
let real;
let other;
beforeAll(async () => {
  postgres = await startPostgres();
  const major = Number.parseInt((await postgres.sql('SHOW server_version'))[0].server_version, 10);
  [real, other] = [major, major + 1].map((version) => `postgres:${version}`);
});
afterAll(() => postgres.stop());

async function deployed(image = other) {
  const site = Object.assign(await startSite(), { databasePort: postgres.port });
  const repository = await newRepository(site, { database: { image } });
  const { name, directory, env, putSecret, secret, run, configure } = repository;
  const { target, sql } = await postgres.createDatabase();
  await putSecret('db', { user: target.user, password: target.password, database: target.database });
  await run('apply');
  await sql(TABLES);
  await sql('INSERT INTO jobs (config, nonce) VALUES ($1, $2)', sealed((await secret('web')).encryption_key));
  configure({ database: { image: image === real ? other : real } });
  const taskOf = ({ Job }) => Job.TaskGroups[0].Tasks[0];
  const all = (job) => site.scheduler.allocations.filter(({ JobID }) => JobID === `${name}-${job}`);
  const running = (job) => all(job).filter(({ ClientStatus }) => ClientStatus === 'running');
  return {
    ...repository,
    site: site.watch(),
    killInStage: (number, ...args) => killInStage(number, [...args, '--yes'], { cwd: directory, env }),
    /** The database's image, and whether web runs. */
    state: () => [...running('db').map((one) => taskOf(one).Config.image), running('web').length > 0],
    /** The first task of each job that has run on the volume. */
    parts: () => all('db-move').map((one) => taskOf(one).Name),
  };
}

test('a move that is killed in every stage ends, and never copies again once web has the copy', async () => {
  const { killInStage, run, refusal, state, parts, secret } = await deployed();
  expect(await refusal('apply', '--yes')).toContain('Run `deploy-ci upgrade`, which moves the data');
  for (let stage = 1; stage <= 5; stage++) await killInStage(stage, 'upgrade');
  expect([await refusal('apply', '--yes'), await refusal('rotate', 'session-key', '--yes')]).toEqual(
    Array(2).fill(expect.stringMatching(/the move to Postgres \d+ is not finished/)),
  );
  const copies = parts();
  await killInStage(6, 'upgrade');
  const { stdout } = await run('upgrade', '--yes', '--json');
  expect(JSON.parse(stdout)).toMatchObject({ changed: true, product: 'Postgres', to: real.split(':')[1] });
  expect([state(), parts()]).toEqual([
    [real, true],
    [...copies, 'drop'],
  ]);
  expect(await secret('upgrade')).not.toHaveProperty('tidying');
  expect([(await run('upgrade')).stdout, (await run('plan')).code]).toEqual([expect.stringContaining('already'), 0]);
});

test('a new version that fails its check is undone, and the record of the last upgrade stays', async () => {
  const { refusal, state, parts, secret, putSecret } = await deployed(real);
  const earlier = { state: 'done', to: '8.2.5' };
  await putSecret('upgrade', earlier);
  expect(await refusal('upgrade', '--yes')).toMatch(/is Postgres \d+, not \d+[\s\S]*nothing was lost/);
  expect([state(), parts(), await secret('upgrade')]).toEqual([[real, true], ['new', 'undo'], earlier]);
});

test('a rollback after web has started says what stays behind, and once begun it must be finished', async () => {
  const { killInStage, run, refusal, state, parts } = await deployed();
  await killInStage(5, 'upgrade');
  expect(await refusal('upgrade', '--rollback')).toMatch(/remain only in \/volume\/pgdata.undone-[\s\S]*--yes/);
  await killInStage(2, 'upgrade', '--rollback');
  expect(await refusal('upgrade', '--yes')).toContain('It is being undone');
  expect((await run('upgrade', '--rollback', '--yes')).stdout).toContain(
    `to ${other}. Until you do, \`apply\` refuses`,
  );
  expect([state(), parts().at(-1)]).toEqual([[other, true], 'undo']);
  expect((await run('upgrade', '--rollback')).stdout).toContain('rolled back already');
});

test('a rollback whose copy fails leaves the upgrade done, to be rolled back later', async () => {
  const { run, refusal, state, secret } = await deployed();
  await run('upgrade', '--yes', '--keep-old');
  const done = await secret('upgrade');
  expect(await refusal('upgrade', '--rollback', '--yes')).toContain('nothing was lost');
  expect([state(), await secret('upgrade')]).toEqual([[real, true], done]);
});

test('it takes a backup if asked, and no new Concourse in the same step', async () => {
  const { directory, configure, run, refusal, site, killInStage } = await deployed();
  configure({ concourse: { version: '8.3.0' } });
  expect(await refusal('upgrade', '--yes')).toContain('cannot both change version in one step');
  configure({ concourse: { version: undefined } });
  expect(await refusal('upgrade', '--yes', '--backup', '.')).toContain('no recipient (public key) is set');
  expect(site.events).toEqual([]);

  configure({ backup: { recipients: [await writeNewIdentity(`${directory}/key`)] } });
  await run('backup', 'a.tar');
  await killInStage(3, 'upgrade', '--backup', '.');
  expect(readdirSync(directory)).toContainEqual(expect.stringMatching(/-before-postgres-\d+-.*\.tar$/));
  expect(await refusal('restore', 'a.tar', '-i', 'key', '--yes')).toContain('is not finished');
});
