// Takes the figures for ../backup-nomad.bench.js, which judges them.
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { run, until, WORK } from '../../test/e2e/cluster/host.js';
import { startCluster } from '../../test/e2e/cluster/index.js';
import { CLI, measure } from '../measure.js';
import { growTo, TABLES } from './data.js';

const RUNS = Number(process.env.RUNS ?? 3);
const [KEY, ARCHIVE] = ['backup.key', 'backup.tar'].map((name) => join(WORK, name));

test('backup and pg_dump, in turn', async () => {
  const cluster = await startCluster({ clients: 1 });
  const { env, nomad, sql, repository } = cluster;
  await cluster.deployCi('apply', '--only', 'vault');
  await run('nomad', ['job', 'run', '-detach', join(repository.directory, 'jobs/db.nomad.hcl')], { env });
  await until('the database', () => sql(`SET ROLE concourse; ${TABLES}`));
  await growTo(1e9, sql, async () => Number(await sql('SELECT pg_database_size(current_database())')));
  await sql('CHECKPOINT');
  await cluster.deployCi('backup', '--new-identity', KEY);

  // At its fastest: in the database's container, from its socket into a file.
  const [{ ID }] = await nomad.running('concourse-db');
  const pgDump = ['pg_dump', '--username=concourse', '--format=custom', '--compress=6', '--file=/tmp/dump'];
  const dump = () => measure(['docker', 'exec', `postgres-${ID}`, ...pgDump]);
  // With no pg_dump on its PATH, so that it can only go through Nomad.
  const command = ['env', 'PATH=/nowhere', process.execPath, CLI, 'backup', ARCHIVE, '--identity', KEY];
  function backup() {
    rmSync(ARCHIVE, { force: true });
    return measure(command, { cwd: repository.directory, env: { ...env, PATH: process.env.PATH } });
  }
  const rounds = Array.from({ length: RUNS }, () => ({ dump: dump(), backup: backup() }));
  await cluster.deployCi('backup', '--verify', ARCHIVE, '--identity', KEY);
  writeFileSync(process.env.FIGURES, JSON.stringify({ rounds, bytes: statSync(ARCHIVE).size }));
});
