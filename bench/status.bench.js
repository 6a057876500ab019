import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { startStandIns } from '../test/support/stand-ins.js';
import { CLI, median, report } from './measure.js';

const RUNS = 5;
/** As across a data centre, so that requests overlap. */
const DELAY_MS = 5;

const cwd = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));

/** Not through `measure`, which would block the stand-ins in this process. */
async function timeStatus(count) {
  const servers = await startStandIns(count, { delayMs: DELAY_MS });
  try {
    writeFileSync(join(cwd, 'deploy-ci.yml'), servers.config);
    const started = performance.now();
    const { stdout } = await promisify(execFile)(process.execPath, [CLI, 'status', '--json'], {
      cwd,
      env: servers.env,
    });
    const seconds = (performance.now() - started) / 1000;
    const joined = JSON.parse(stdout).workers.filter(
      ({ allocation, key, state }) => `${allocation} ${key} ${state}` === 'running authorised running',
    );
    if (joined.length !== count) throw new Error(`status showed ${joined.length} of ${count} workers`);
    return { seconds, ...servers.load };
  } finally {
    servers.stop();
  }
}

try {
  const [small, large] = [[], []];
  for (let run = 0; run < RUNS; run++) {
    small.push(await timeStatus(50));
    large.push(await timeStatus(500));
  }
  const [few, many] = [small, large].map((runs) => median(runs.map(({ seconds }) => seconds)));
  report('status, 500 / 50 nodes', many / few, {
    atMost: 12,
    detail: `${many.toFixed(2)} s against ${few.toFixed(2)} s`,
  });
  report('status, most requests open at once', Math.max(...large.map(({ mostOpen }) => mostOpen)), {
    atMost: 24,
    unit: 'requests',
    detail: `of ${large[0].requests}, for 500 nodes`,
  });
} finally {
  rmSync(cwd, { recursive: true, force: true });
}
