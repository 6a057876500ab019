import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { waitFor } from '../../src/support/wait.js';
import { CLI, scratch, start } from '../support/cli.js';
import { KEY, useInstalls } from '../support/install.js';

const newInstall = useInstalls();
const BACKUP = ['backup', 'a.tar', '-i', 'key'];
const UNTOUCHED = ['deploy-ci.yml', 'key'];

/** A PATH with a pg_dump that has this version and runs this script. */
function fakeDump(version, script) {
  const directory = scratch({
    pg_dump: `#!/bin/sh\n[ "$1" = --version ] && exec echo "pg_dump (PostgreSQL) ${version}"\n${script}\n`,
  });
  chmodSync(join(directory, 'pg_dump'), 0o755);
  return { PATH: `${directory}:${process.env.PATH}` };
}

test('a backup verifies, hides its contents, and opens with standard tools alone', async () => {
  const { run, directory, putSecret } = await newInstall();
  for (const path of ['tls', 'auth/github']) await putSecret(path, { key: 'sesame' });
  const recipient = (await run(['backup', '--new-identity', 'second'])).stdout.trim();
  const { path } = JSON.parse((await run(['backup', '--recipient', recipient, '.', '--json'])).stdout);
  expect(path).toMatch(/^concourse-\d{8}T\d{6}Z\.tar$/);
  expect(statSync(join(directory, path)).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(directory, path), 'latin1')).not.toMatch(new RegExp(`${KEY}|sesame|PGDMP`));
  expect((await run(['backup', '--verify', path])).stdout).toContain('on Concourse 8.2.5 (schema 1776182280)');
  expect((await run(['backup', '--verify', path, '-i', 'second'])).stdout).toContain('Every part decrypts.');

  const shell = (script) => execFileSync('sh', ['-ec', script], { cwd: directory, encoding: 'utf8' });
  shell(`tar -xf ${path}; sha256sum -c SHA256SUMS`);
  expect(shell('age -d -i second database.dump.age | pg_restore --file=-')).toContain('first log');
  const { secrets } = JSON.parse(shell('age -d -i second secrets.json.age'));
  expect(Object.keys(secrets)).toEqual(['web', 'db', 'tls', 'auth/github', 'pipelines/apps/shop/token']);
});

test('each reason not to back up is said, and leaves no file', async () => {
  const { run, directory, putSecret } = await newInstall();
  const refusal = async (args, env = {}) => {
    const { code, stderr } = await run(args, env);
    expect([code, readdirSync(directory)]).toEqual([1, UNTOUCHED]);
    return stderr;
  };
  expect(await refusal(['backup'])).toContain('no recipient (public key) is set');
  expect(await refusal(['backup', '-r', 'AGE-SECRET-KEY-1SESAME'])).toMatch(/^error: recipient 1 is not an age public/);
  expect(await refusal(['backup', 'key', '-i', 'key'])).toContain(
    'key already exists, and a backup never overwrites a file',
  );
  expect(await refusal(['backup', '--new-identity', 'key'])).toContain('cannot write key');
  expect(await refusal(BACKUP, { PATH: directory })).toContain('cannot run pg_dump: it is not on PATH');
  expect(await refusal(BACKUP, fakeDump('10.2', ''))).toMatch(/pg_dump is version 10, but Postgres \d+ needs/);
  const dies = fakeDump('99.0', 'head -c 300000 /dev/zero; echo "server closed the connection" >&2; exit 1');
  expect(await refusal(BACKUP, dies)).toMatch(/cannot dump .*: server closed the connection/);
  await putSecret('web', { encryption_key: KEY.toUpperCase() });
  expect(await refusal(BACKUP)).toContain('does not decrypt the data');
});

test('a disk that takes no more is named, and no file is left', async () => {
  const { directory, env, database } = await newInstall();
  await database.sql('INSERT INTO builds (log) SELECT gen_random_bytes(1000) FROM generate_series(1, 2000)');
  const limited = ['-c', 'ulimit -f 200; exec "$@"', 'sh', process.execPath, CLI, ...BACKUP];
  const { code, stderr } = await start('sh', limited, { cwd: directory, env }).done;
  expect([code, stderr]).toEqual([1, expect.stringContaining('there is not enough disk space for a.tar')]);
  expect(readdirSync(directory)).toEqual(UNTOUCHED);
});

test('an interrupted backup leaves nothing under the final name, and a change of schema meanwhile fails it', async () => {
  const { directory, env, run, database } = await newInstall();
  const gate = join(scratch(), 'gate');
  const slow = fakeDump('99.0', `while printf x && [ ! -e ${gate} ]; do sleep 0.1; done`);
  async function begin() {
    const backup = start(process.execPath, [CLI, ...BACKUP], { cwd: directory, env: { ...env, ...slow } });
    await waitFor(60, async () => readdirSync(directory).includes(`a.tar.${backup.child.pid}.partial`), 20);
    return backup;
  }
  const killed = await begin();
  killed.child.kill('SIGKILL');
  await killed.done;
  expect(readdirSync(directory)).toEqual([`a.tar.${killed.child.pid}.partial`, ...UNTOUCHED]);

  const stopped = await begin();
  stopped.child.kill('SIGINT');
  expect((await stopped.done).stderr).toContain('cancelled');
  expect(readdirSync(directory)).toEqual(UNTOUCHED);

  const raced = await begin();
  await database.sql("INSERT INTO migrations_history VALUES (1800000000, now(), 'up', 'passed')");
  writeFileSync(gate, '');
  expect((await raced.done).stderr).toContain('changed during the backup');
  await database.sql("INSERT INTO migrations_history VALUES (1800000000, now(), 'down', 'passed')");
  expect((await run(BACKUP)).stdout).toContain('schema 1776182280');
});

test('restore refuses a cut-off or altered archive, a wrong key and a newer schema, and changes nothing', async () => {
  const { run, directory, database, logs, databases, secret, eraseSecret } = await newInstall();
  await run(BACKUP);
  await run(['backup', '--new-identity', 'other']);
  await database.sql("UPDATE builds SET log = 'newer'");
  await eraseSecret('pipelines/apps/shop/token');
  const whole = readFileSync(join(directory, 'a.tar'));
  writeFileSync(join(directory, 'cut.tar'), whole.subarray(0, 3000));
  writeFileSync(join(directory, 'altered.tar'), whole.with(2000, whole[2000] ^ 1));
  const refusal = async (file, key) => (await run(['restore', file, '-i', key, '--yes'])).stderr;

  expect(await refusal('cut.tar', 'key')).toContain('cut.tar is not a complete backup: it is truncated');
  expect(await refusal('altered.tar', 'key')).toContain('database.dump.age does not match its checksum');
  expect(await refusal('a.tar', 'other')).toContain('a.tar is not encrypted to this identity');
  const config = JSON.parse(readFileSync(join(directory, 'deploy-ci.yml'), 'utf8'));
  config.concourse.version = '7.14.3';
  writeFileSync(join(directory, 'deploy-ci.yml'), JSON.stringify(config));
  expect(await refusal('a.tar', 'key')).toContain('its schema 1776182280 is too new for 7.14.3');
  expect([await logs(), await databases(), await secret('pipelines/apps/shop/token')]).toEqual([
    ['newer', 'newer'],
    1,
    undefined,
  ]);
});
