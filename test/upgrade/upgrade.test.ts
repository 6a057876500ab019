import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeNewIdentity } from '../../src/backup/archive/age.js';
import { schemaOf } from '../../src/model/releases.js';
import { sealed, TABLES } from '../support/install.js';
import { killInStage } from '../support/kill.js';
import { startPostgres } from '../support/postgres.js';
import { shows, startSite, useRepositories } from '../support/site/index.js';

// Vault and Postgres are real. Nomad is simulated, and so is what web does to the database as it starts.

const newRepository = useRepositories();
let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

const OTHER_ENCRYPTED_TABLES = `
  CREATE TABLE teams (legacy_auth text, nonce text);
  CREATE TABLE prototypes (LIKE jobs);
  CREATE TABLE cert_cache (cert text, nonce text);
  ALTER TABLE builds ADD private_plan text, ADD nonce text;
  ALTER TABLE pipelines ADD paused bool;
  TRUNCATE migrations_history`;

async function deployed(version = '8.2.5') {
  const site = await startSite({ nodes: 2 });
  const database = await postgres.createDatabase();
  const { host, port, user, password } = database.target;
  const repository = await newRepository(site, {
    concourse: { version },
    database: { external: { host, port, sslmode: 'disable' } },
  });
  const { directory, env, putSecret, secret, run } = repository;
  await database.sql(`${TABLES}; ${OTHER_ENCRYPTED_TABLES}; INSERT INTO jobs DEFAULT VALUES`);
  await putSecret('db', { user, password, database: user });
  site.onWebStart = async ({ Config: { image } }) => {
    await database.sql("INSERT INTO migrations_history VALUES ($1, now(), 'up', 'passed')", [
      schemaOf(image.split(':')[1]) ?? schemaOf('8.2.5'),
    ]);
    await database.sql('UPDATE jobs SET config = $1, nonce = $2', sealed((await secret('web')).encryption_key));
    return true;
  };
  await run('apply');
  await writeNewIdentity(join(directory, 'key'));
  return {
    ...repository,
    site: site.watch(),
    database,
    killInStage: (number, ...args) => killInStage(number, [...args, '--yes'], { cwd: directory, env }),
    schema: async () => Number((await database.sql('SELECT max(version) FROM migrations_history'))[0].max),
    images: () =>
      site.scheduler.allocations
        .filter(({ ClientStatus }) => ClientStatus === 'running')
        .map(({ Job }) => Job.TaskGroups[0].Tasks.at(-1).Config.image.split(':')[1]),
    async backUp() {
      await run('backup', 'a.tar', '-i', 'key');
      return [join(directory, 'a.tar'), '-i', join(directory, 'key')];
    },
  };
}

test('an unfinished upgrade keeps other commands out, then ends with a worker always running, and rolls back', async () => {
  const { site, env, directory, database, configure, killInStage, run, refusal, attempt, schema, images } =
    await deployed('7.14.3');
  configure({ concourse: { version: '8.2.5' } });
  await killInStage(3, 'upgrade');
  const message = 'the upgrade to 8.2.5 is not finished';
  for (const command of ['apply --yes', 'destroy --yes', 'rotate session-key --yes', 'status'])
    expect(await refusal(...command.split(' ')), command).toContain(message);
  expect((await attempt('doctor', '--no-ask-clients')).stdout).toMatch(
    new RegExp(`^fail +operations +${message}`, 'm'),
  );
  const { VAULT_TOKEN } = env;
  env.VAULT_TOKEN = '';
  expect(await refusal('apply', '--only', 'nomad', '--yes')).toContain(message);
  env.VAULT_TOKEN = VAULT_TOKEN;

  await run('upgrade', '--yes');
  expect([await schema(), images(), site.fewestWorkers]).toEqual([schemaOf('8.2.5'), Array(3).fill('8.2.5'), 1]);
  expect(readdirSync(directory).filter((name) => name.endsWith('.tar')).length).toBeGreaterThan(0);

  await database.sql("UPDATE builds SET log = 'after the upgrade'");
  site.pipelines = ['..'];
  await run('upgrade', '--rollback', '--yes');
  expect([await schema(), images(), site.fewestWorkers]).toEqual([schemaOf('7.14.3'), Array(3).fill('7.14.3'), 1]);
  expect(await database.sql('SELECT log FROM builds ORDER BY id LIMIT 1')).toEqual([{ log: 'first log' }]);
});

test('after a kill while an upgrade to 8.3 waits for builds, each way on lets Concourse schedule again', async () => {
  const { database, configure, launch, run } = await deployed();
  await database.sql(`
    CREATE TABLE components AS SELECT 'scheduler' AS name, false AS paused;
    ALTER TABLE builds ADD name text DEFAULT '1'`);
  const isPaused = async () => (await database.sql('SELECT paused FROM components'))[0].paused;
  async function killWhileItWaits() {
    const upgrade = launch('upgrade', '--yes');
    await shows(upgrade, 'waiting for 1 build');
    upgrade.child.kill('SIGKILL');
    await upgrade.done;
    expect(await isPaused()).toBe(true);
  }
  configure({ concourse: { version: '8.3.0' } });
  await killWhileItWaits();
  await run('upgrade', '--rollback', '--yes');
  expect(await isPaused()).toBe(false);

  await killWhileItWaits();
  await database.sql("UPDATE builds SET status = 'succeeded'");
  await run('upgrade', '--yes');
  expect(await isPaused()).toBe(false);
  await run('upgrade', '--rollback', '--yes');
  expect(await isPaused()).toBe(false);
});

test('an image that apply refuses goes through upgrade, with a backup to roll back to', async () => {
  const { configure, run, refusal, images } = await deployed();
  configure({ concourse: { image: 'ours:8.3.0' } });
  expect(await refusal('upgrade', '--yes')).toContain('is Concourse 8.3.0 by its tag');
  configure({ concourse: { image: 'ours:next' } });
  await run('upgrade', '--yes');
  expect(images()).toEqual(Array(3).fill('next'));
  await run('upgrade', '--rollback', '--yes');
  expect(images()).toEqual(Array(3).fill('8.2.5'));
});

test('no team or pipeline stops a restore or its abort, and both show what else they would apply', async () => {
  const { site, name, backUp, configure, killInStage, run, refusal, secret } = await deployed();
  const archive = await backUp();
  Object.assign(site, { teams: ['main', '..'], pipelines: ['..', 'broken', 'fine'] });
  const { stderr } = await run('restore', ...archive, '--yes');
  expect(stderr).toMatch(
    /Could not read the pipeline "main\/\.\."[\s\S]*"main\/broken"[\s\S]*the team "\.\."[\s\S]*reads 1 stored pipeline\n/,
  );

  await killInStage(6, 'restore', ...archive);
  for (const command of ['status', 'rotate session-key --yes', 'db prune-versions --yes'])
    expect(await refusal(...command.split(' ')), command).toMatch(/the restore of \S+ is not finished/);
  configure({ workers: { default: {}, extra: {} } });
  for (const args of [archive, ['--abort']])
    expect(await refusal('restore', ...args)).toMatch(new RegExp(`\\+ job ${name}-worker-extra[\\s\\S]*--yes`));
  await run('restore', '--abort', '--yes');
  expect(await secret('restore')).toBeUndefined();
});

test("another install's archive needs a flag, and one without an identity gives a warning", async () => {
  const [production, drill] = [await deployed(), await deployed()];
  const archive = await production.backUp();
  expect(await drill.refusal('restore', ...archive, '--yes')).toMatch(
    /is a backup of the install[\s\S]*--from-other-install/,
  );
  expect(drill.site.events).toEqual([]);
  const { id } = await drill.secret('install');
  await drill.run('restore', ...archive, '--yes', '--from-other-install', '--paused');
  expect((await drill.secret('install')).id).toBe(id);

  await drill.eraseSecret('install');
  expect(await production.refusal('restore', ...(await drill.backUp()))).toMatch(
    /cannot be checked, since the archive has no identity[\s\S]*--yes/,
  );
});

test('a whole rotation of the encryption key, which keeps a restore out until it ends', async () => {
  const { site, backUp, launch, run, refusal, secret } = await deployed();
  const [archive, before] = [await backUp(), await secret('web')];
  const rotate = launch('rotate', 'encryption-key', '--yes');
  rotate.child.stderr.on('data', (text) => text.includes('step 3 of') && rotate.child.kill('SIGKILL'));
  await rotate.done;
  for (const command of [['restore', ...archive], ['upgrade'], ['destroy']])
    expect(await refusal(...command, '--yes')).toContain('the rotation of encryption-key');
  await run('rotate', 'encryption-key', '--yes');
  const after = await secret('web');
  expect(after).toEqual({ ...before, encryption_key: expect.not.stringContaining(before.encryption_key) });
  expect([await secret('rotation'), site.fewestWorkers]).toEqual([undefined, 2]);
});
