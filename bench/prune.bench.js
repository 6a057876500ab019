import { history } from '../test/database/history.js';
import { startPostgres } from '../test/support/postgres.js';
import { CLI, measure, median, report } from './measure.js';

const RUNS = Number(process.env.RUNS ?? 3);
const KEEP = 100;

const postgres = await startPostgres({ settings: { max_wal_size: '4GB' } });

/** One shared scope, which is the hard case for batches, with something of each kind held. */
async function filled(count) {
  const database = await postgres.createDatabase();
  const past = await history(database, 8.2);
  await past.resource(1, count);
  await past.share(2, 1);
  await past.pin(2, 1);
  await past.disable(1, 2);
  await past.get(1, 1, { version: { ref: '3' } });
  await past.next(1, 4);
  await past.build(2, { 1: 5 }, { status: 'running' });
  await past.get(4, 1, { passed: [3] });
  await past.build(3, { 1: 6 });
  await database.sql('VACUUM ANALYZE');
  return { count, target: database.target };
}

async function pruneCopy({ count, target: { host, port, user, password, database } }) {
  await postgres.sql(`CREATE DATABASE copy TEMPLATE ${database} OWNER ${user}`);
  const flags = ['--yes', '--json', '--database-url', `postgres://${user}@${host}:${port}/copy`];
  const env = { PATH: process.env.PATH, PGPASSWORD: password };
  const result = measure([process.execPath, CLI, 'db', 'prune-versions', ...flags], { env });
  const [{ rest }] = await postgres.sql('SELECT count(*)::int AS rest FROM resource_config_versions', 'copy');
  if (rest !== KEEP + 6) throw new Error(`${rest} of ${count} versions are left`);
  await postgres.sql('DROP DATABASE copy');
  return result;
}

try {
  const sizes = [await filled(100_000), await filled(1_000_000)];
  const rounds = [];
  for (let run = 0; run < RUNS; run++) rounds.push([await pruneCopy(sizes[0]), await pruneCopy(sizes[1])]);
  const [small, large] = [0, 1].map((index) => median(rounds.map((round) => round[index].seconds)));
  report('pruning 1,000,000 versions against 100,000', large / small, {
    atMost: 12,
    detail: `${large.toFixed(1)} s and ${small.toFixed(1)} s, ${rounds[0][1].megabytes.toFixed(0)} MB`,
  });
} finally {
  await postgres.stop();
}
