import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startOpenBao } from '../test/support/openbao.js';
import { CLI, compare, measure, report } from './measure.js';

const RUNS = 31;
const WATCH_SECONDS = 30;

/** Enough of Concourse for the task to go round its loop. `make e2e` measures it beside the real one. */
const CONCOURSE = `
const job = { name: 'start', finished_build: { status: 'succeeded' } };
const server = require('node:http').createServer((request, response) => {
  response.setHeader('Content-Type', 'application/json');
  response.end(JSON.stringify(request.url.endsWith('/jobs') ? [job] : { access_token: 'token' }));
});
server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

const cwd = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));
const vault = await startOpenBao();
const concourse = spawn(process.execPath, ['-e', CONCOURSE]);
try {
  const env = { PATH: process.env.PATH, ...vault.env };
  const deployCi = (...args) => [process.execPath, CLI, ...args];
  const workerKey = deployCi('worker-key', '--pool', 'default', '--node-id', 'node', '--mount', 'secret');
  copyFileSync(new URL('../test/generate/golden/identity/deploy-ci.yml', import.meta.url), join(cwd, 'deploy-ci.yml'));
  measure(deployCi('generate'), { cwd, env });
  const firstKey = measure(workerKey, { env });

  const commands = {
    'node -e 0': [process.execPath, '-e', '0'],
    generate: deployCi('generate'),
    'worker-key with an existing key': workerKey,
  };
  const [bare, ...ours] = compare(Object.values(commands), RUNS, { cwd, env });
  const milliseconds = ({ seconds }) => `${(seconds * 1000).toFixed(0)} ms`;
  for (const [index, result] of ours.entries()) {
    report(`${Object.keys(commands)[index + 1]}, against node -e 0`, result.seconds / bare.seconds, {
      atMost: 10,
      detail: `${milliseconds(result)} and ${milliseconds(bare)}`,
    });
  }
  report('generate, peak memory', ours[0].megabytes, { atMost: 100, unit: 'MB' });
  const reuse = measure(workerKey, { env });
  report('prestart task, peak memory', Math.max(firstKey.megabytes, reuse.megabytes), { atMost: 100, unit: 'MB' });

  const url = String(await once(concourse.stdout, 'data')).trim();
  const watch = measure(deployCi('bootstrap', '--watch', '--file', 'ci/bootstrap.yml'), {
    cwd,
    env: { ...env, CONCOURSE_URL: url, CONCOURSE_USERNAME: 'user', CONCOURSE_PASSWORD: 'password' },
    timeout: WATCH_SECONDS,
  });
  report('bootstrap task, peak memory', watch.megabytes, {
    atMost: 100,
    unit: 'MB',
    detail: `over ${WATCH_SECONDS} s`,
  });
} finally {
  concourse.kill();
  await vault.stop();
  rmSync(cwd, { recursive: true, force: true });
}
