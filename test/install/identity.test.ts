import { expect, test } from 'vitest';
import { waitFor } from '../../src/support/wait.js';
import { CLI, start } from '../support/cli.js';
import { startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();
const DESTROY_ALL = ['destroy', '--yes', '--delete-secrets', '--delete-database'];

async function deployed({ adopted = true, ...options } = {}) {
  const site = await startSite(options);
  const repository = await newRepository(site);
  await repository.run('apply');
  if (!adopted) {
    await repository.eraseSecret('install');
    site.variables.clear();
  }
  const state = async () =>
    JSON.stringify([
      [...site.scheduler.jobs.values()],
      await repository.secret('web'),
      await repository.secret('install'),
    ]);
  return { ...repository, site, state };
}

test("every plan names the install and both servers, and a VAULT_ADDR that is not the config's", async () => {
  const { site, name, bao, secret, run, attempt } = await deployed();
  const { id } = await secret('install');
  expect(site.variables.get(`default/nomad/jobs/${name}-install`).Items).toMatchObject({ id, volume: `${name}-db` });
  const heading = new RegExp(
    `Install: +${name} \\(${id}\\)\\nNomad: +${site.address}, namespace default\\nVault: +${bao.address}, secret/${name} .*the config has https://vault.example.com:8200`,
  );
  expect((await run('plan')).stderr).toMatch(heading);
  expect((await attempt('destroy')).stderr).toMatch(heading);
  expect(JSON.parse((await run('plan', '--json')).stdout).target).toMatchObject({
    id,
    nomad: { address: site.address },
  });
});

test('an install without an identity is adopted with no restart, and keeps its identity when its URL changes', async () => {
  const { site, secret, configure, run } = await deployed({ adopted: false });
  site.watch();
  expect((await run('apply')).stdout).toContain('No changes.');
  const { id } = await secret('install');
  expect([id, site.events]).toEqual([expect.any(String), []]);
  const url = site.address.replace('127.0.0.1', 'localhost');
  configure({ concourse: { external_url: url } });
  await run('apply', '--yes');
  expect(await secret('install')).toMatchObject({ id, external_url: url });
});

test.each([
  [
    'the same name in another namespace',
    true,
    '1.6.5',
    (name) => ({ name, nomad: { namespace: 'staging' } }),
    'belongs to the install',
  ],
  [
    'the same, beside an install without an identity',
    false,
    '1.6.5',
    (name) => ({ name, nomad: { namespace: 'staging' } }),
    'in the same Vault',
  ],
  [
    'the same, as the roles show',
    false,
    '1.11.0',
    (name) => ({ name, nomad: { namespace: 'staging' } }),
    'belongs to an install in the Nomad namespace default',
  ],
  [
    'the same name and another prefix',
    true,
    '1.6.5',
    (name) => ({ name, vault: { prefix: `${name}-b` } }),
    'keeps its secrets at',
  ],
  [
    'the same, in another namespace',
    true,
    '1.6.5',
    (name) => ({ name, nomad: { namespace: 'b' }, vault: { prefix: `${name}-b` } }),
    'the policy',
  ],
  [
    'another name and the same prefix',
    true,
    '1.6.5',
    (name) => ({ vault: { prefix: name } }),
    'belongs to the install',
  ],
  [
    'the same, beside an install without an identity',
    false,
    '1.6.5',
    (name) => ({ vault: { prefix: name } }),
    'the policy',
  ],
  [
    'another name and the same volume',
    true,
    '1.6.5',
    (name) => ({ database: { volume: `${name}-db` } }),
    'contains the database of',
  ],
  [
    'the same, beside an install without an identity',
    false,
    '1.6.5',
    (name) => ({ database: { volume: `${name}-db` } }),
    'contains the database of',
  ],
])('a second install is refused: %s', async (_, adopted, nomadVersion, settingsFor, message) => {
  const { site, name, state } = await deployed({ adopted, nomadVersion });
  const second = await newRepository(site, settingsFor(name));
  const before = await state();
  for (const command of [['apply', '--yes'], DESTROY_ALL]) expect(await second.refusal(...command)).toContain(message);
  expect(await state()).toBe(before);
});

test("another Nomad cannot have an install's secrets, unless it is told to take them over", async () => {
  const { name, state, secret } = await deployed();
  const staging = await newRepository(await startSite(), { name });
  const [before, { id }] = [await state(), await secret('install')];
  for (const command of [
    ['apply', '--yes'],
    DESTROY_ALL,
    ['destroy', '--yes', '--only', 'vault', '--delete-secrets'],
    ['rotate', 'session-key', '--yes'],
  ])
    expect(await staging.refusal(...command)).toContain(`belongs to the install "${name}"`);
  expect(await state()).toBe(before);
  await staging.run('apply', '--yes', '--take-over');
  expect([(await secret('install')).id, (await staging.attempt('plan')).code]).toEqual([id, 0]);
});

test('an install without an identity is known to be on another Nomad by the nodes that made its keys', async () => {
  const { site, name, state, putSecret, run } = await deployed({ adopted: false });
  await putSecret(`worker-keys/default/${site.scheduler.nodes[0].ID}`, { private_key: 'of that node' });
  const [staging, before] = [await newRepository(await startSite(), { name }), await state()];
  for (const command of [['apply', '--yes'], DESTROY_ALL])
    expect(await staging.refusal(...command)).toContain('contains the keys of an install whose nodes');
  expect(await state()).toBe(before);
  expect((await run('apply')).stderr).not.toContain('contains the keys of');
});

test('the volume of a destroyed install stays its own until its database is deleted', async () => {
  const { site, name, run } = await deployed();
  await run('destroy', '--yes');
  const second = await newRepository(site, { database: { volume: `${name}-db` } });
  expect(await second.refusal('apply')).toContain(`contains the database of the install "${name}"`);
  await run('destroy', '--yes', '--delete-database');
  await second.run('apply');
});

test('destroy with both flags leaves no hold, no identity and no lock, and apply then starts anew', async () => {
  const { site, name, bao, run } = await deployed();
  for (const job of ['web', 'worker-default'])
    site.variables.set(`default/nomad/jobs/${name}-${job}`, { Items: { node: 'landed' }, ModifyIndex: 1 });
  for (let count = 0; count < 2; count++) await run(...DESTROY_ALL);
  expect([[...site.variables.keys()], (await bao.api('LIST', `secret/metadata/${name}`)).status]).toEqual([[], 404]);
  await run('apply');
});

test('two people can each apply their half, in either order', async () => {
  for (const halves of [
    ['vault', 'nomad'],
    ['nomad', 'vault'],
  ]) {
    const { run, attempt } = await newRepository(await startSite());
    for (const only of halves) await run('apply', '--only', only, '--no-wait');
    await run('apply');
    expect((await attempt('plan')).code).toBe(0);
  }
});

test("at a terminal, --delete-secrets goes ahead only when the install's name is typed", async () => {
  const { name, directory, env, secret } = await deployed();
  async function typing(answer) {
    const terminal = 'import pty, sys, os; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';
    const { child, output, done } = start(
      'python3',
      ['-c', terminal, process.execPath, CLI, 'destroy', '--delete-secrets'],
      { cwd: directory, env, input: null },
    );
    await waitFor(
      60,
      async () => output.stdout.replace(/\s|\p{Cc}\[[\d;]*m|│/gu, '').includes("Typetheinstall'sname"),
      50,
    );
    child.stdin.write(`${answer}\r`);
    return (await done).code;
  }
  expect([await typing('y'), await secret('web')]).toEqual([1, expect.anything()]);
  expect([await typing(name), await secret('web')]).toEqual([0, undefined]);
});
