import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startOpenBao } from '../test/support/openbao.js';
import { startPostgres } from '../test/support/postgres.js';
import { growTo, TABLES } from './backup/data.js';
import { CLI, measure, median, report } from './measure.js';

const RUNS = Number(process.env.RUNS ?? 3);

/** CPU seconds that this process's ended children have used. */
function childCpu() {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ');
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

const cwd = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));
const [vault, postgres] = [await startOpenBao(), await startPostgres()];
try {
  const { sql, url, target } = await postgres.createDatabase();
  await sql(TABLES);
  await vault.api('POST', 'secret/data/concourse/db', { data: target });
  await vault.api('POST', 'secret/data/concourse/web', { data: { encryption_key: 'k'.repeat(32) } });
  const config = {
    image: 'deploy-ci:bench',
    concourse: { external_url: 'http://ci.invalid' },
    vault: { address: vault.address, mount: 'secret' },
    database: { external: { host: target.host, port: target.port, sslmode: 'disable' } },
  };
  writeFileSync(join(cwd, 'deploy-ci.yml'), JSON.stringify(config));
  execFileSync(process.execPath, [CLI, 'backup', '--new-identity', 'key'], { cwd, stdio: 'ignore' });

  const run = (command) => {
    rmSync(join(cwd, 'out'), { force: true });
    const before = childCpu();
    return { ...measure(command, { cwd, env: { PATH: process.env.PATH, ...vault.env } }), cpu: childCpu() - before };
  };
  const backup = () => run([process.execPath, CLI, 'backup', 'out', '--identity', 'key']);
  const dump = () => run(['pg_dump', '--format=custom', '--compress=6', '--file=out', url]);
  const bytes = async () => (await sql('SELECT pg_database_size(current_database()) AS size'))[0].size;

  await growTo(100e6, sql, bytes);
  report('memory of backup, 100 MB', backup().megabytes, { atMost: 150, unit: 'MB' });

  await growTo(1e9, sql, bytes);
  const rounds = Array.from({ length: RUNS }, () => ({ dump: dump(), backup: backup() }));
  const of = (side, figure) => median(rounds.map((round) => round[side][figure]));
  const both = (figure) => `${of('backup', figure).toFixed(1)} s against ${of('dump', figure).toFixed(1)} s`;
  const size = `${(statSync(join(cwd, 'out')).size / 1e6).toFixed(0)} MB`;
  report('memory of backup, 1 GB', of('backup', 'megabytes'), { atMost: 150, unit: 'MB' });
  report('backup / pg_dump, 1 GB', of('backup', 'seconds') / of('dump', 'seconds'), {
    atMost: 1.2,
    detail: `${both('seconds')}; CPU ${both('cpu')}; an archive of ${size}`,
  });
} finally {
  await Promise.all([vault.stop(), postgres.stop()]);
  rmSync(cwd, { recursive: true, force: true });
}
