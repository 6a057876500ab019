import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { databaseWarnings } from '../../src/config/rules/database.js';
import { generateFiles } from '../../src/generate/files.js';
import { backupJob } from '../../src/generate/jobs/backup.js';
import { databaseJob, wipeDatabaseJob } from '../../src/generate/jobs/database.js';
import { configWith } from '../support/config.js';

const groupIn = async (text) => Object.values(Object.values((await parseHcl('job.hcl', text)).job)[0][0].group)[0][0];
const driverOf = async (database, more = {}) =>
  (await groupIn(databaseJob(configWith({ database, ...more })))).task.postgres[0].config[0];
const warningsOf = (database, more = {}) => [...databaseWarnings(configWith({ database, ...more }))];

test("settings and the driver's arguments add to ours, and the later one wins", async () => {
  const database = {
    settings: { work_mem: '16MB', jit: false, log_line_prefix: '%m "%u" ', 'pg_stat_statements.max': 500 },
    config: { args: ['-c', 'work_mem=32MB'] },
  };
  expect((await driverOf(database, { web: { count: 2 } })).args.filter((word) => word !== '-c')).toEqual([
    'max_connections=300',
    'work_mem=16MB',
    'jit=false',
    'log_line_prefix=%m "%u" ',
    'pg_stat_statements.max=500',
    'work_mem=32MB',
  ]);
  expect((await driverOf({ settings: { max_connections: 500 } })).args).toEqual(['-c', 'max_connections=500']);
  expect((await driverOf({ config: { entrypoint: ['/own'], args: ['x'] } })).args).toEqual(['x']);
});

test.each([
  [{}, 256 * 2 ** 20],
  [{ resources: { memory: 8192 } }, 2 ** 31],
  [{ shm_size: 100 }, 100 * 2 ** 20],
  [{ config: { shm_size: 7 } }, 7],
  [{ driver: 'podman', shm_size: 512 }, '512m'],
  [{ driver: 'podman', config: { shm_size: '1g' } }, '1g'],
  [{ driver: 'podman' }, undefined],
])('with %j, shm_size is %s, and without one Postgres stays out of /dev/shm', async (database, size) => {
  const { shm_size, args } = await driverOf(database);
  expect([shm_size, args.includes('dynamic_shared_memory_type=sysv')]).toEqual([size, size === undefined]);
});

test.each([
  [{ image: 'postgres:14' }, /database.image.*15 or later/],
  [{ image: 'docker.io/library/postgres:13.4-alpine' }, /15 or later/],
  [{ image: 'postgres:9.6' }, /15 or later/],
  [{ image: 'pgvector/pgvector:pg14' }, /15 or later/],
  [{ config: { image: 'postgres:12' } }, /database.config.image.*15 or later/],
  [{ settings: { Port: 1 } }, /the database job depends on this setting/],
  [{ settings: { 'a b': 1 } }, /not a valid name for a Postgres setting/],
  [{ settings: { cluster_name: '${node.class}' } }, /Nomad would replace/],
])('%j is refused', (database, message) => {
  expect(() => configWith({ database })).toThrow(message);
});

test.each([
  [{ image: 'postgres' }, /database.image names no major/],
  [{ image: 'postgres:alpine' }, /names no major/],
  [{ image: 'example.com:5000/postgres:latest' }, /names no major/],
  [{ config: { image: 'postgres:bookworm' } }, /database.config.image names no major/],
  [{ image: 'example.com/our-db:12' }, /seems to be older/],
  [{ settings: { MAX_CONNECTIONS: 100 } }, /max_connections is 100, but web may open 144/],
  [{ config: { args: ['-N', '100'] } }, /max_connections is 100/],
  [{ config: { args: ['--max-connections=100'] } }, /max_connections is 100/],
  [{ config: { args: ['-cmax_connections=100'] } }, /max_connections is 100/],
  [{ settings: { shared_buffers: '2GB' } }, /shared_buffers is 2GB, but its task has 1024 MB/],
  [{ external: { host: 'db' }, settings: { jit: 'off' } }, /no effect/],
])('%j gets a warning', (database, message) => {
  expect(warningsOf(database, { web: { count: 2 } })).toEqual([expect.stringMatching(message)]);
});

test.each([
  {},
  { image: 'postgres:18-alpine', settings: { shared_buffers: '256MB', max_connections: 75 } },
  { image: `postgres@sha256:${'0'.repeat(64)}` },
  { image: 'postgres:13', external: { host: 'db' } },
])('%j gets none', (database) => {
  expect(warningsOf(database)).toEqual([]);
});

test('every job asks for a CSI volume as one, and no client needs a host volume then', async () => {
  const backup = { volume_type: 'csi', schedule: '@daily', recipients: [`age1${'q'.repeat(58)}`] };
  const config = configWith({ database: { volume_type: 'csi' }, backup });
  for (const job of [databaseJob, wipeDatabaseJob, backupJob]) {
    expect(Object.values((await groupIn(job(config))).volume)).toMatchObject([
      [{ type: 'csi', access_mode: 'single-node-writer', attachment_mode: 'file-system' }],
    ]);
  }
  expect(generateFiles(config).filter(({ path }) => /(database|backup)-client/.test(path))).toEqual([]);
  expect(() => configWith({ database: { volume_type: 'csi' }, backup: { ...backup, volume: 'concourse-db' } })).toThrow(
    'already the volume of the database',
  );
});
