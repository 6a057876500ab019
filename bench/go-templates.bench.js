// UAV and piper beside their originals, on the projects of make-large-projects. Needs `uav` and `piper` on PATH, and
// takes about three minutes, nearly all of it theirs.
import { strictEqual } from 'node:assert';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CLI, compare, measure, report } from './measure.js';

const TARGETS = {
  uav: { smallAtMost: 1, largeFaster: 30 },
  piper: { smallAtMost: 1.5, largeFaster: 4 },
};
const [SMALL, LARGE] = [500, 5000];
const RUNS = { [SMALL]: 21, [LARGE]: 5 };

const generator = resolve(process.env.CONFORMANCE ?? '../shared/conformance', 'make-large-projects');
const absent = Object.keys(TARGETS).filter((tool) => spawnSync(tool, ['--help']).error);
if (!existsSync(generator)) absent.push(generator);
if (absent.length > 0) {
  console.error(`the Go template benchmark needs ${absent.join(' and ')}`);
  process.exit(1);
}

function pipelineOf({ stdout }, cwd) {
  if (stdout) return stdout;
  const text = readFileSync(join(cwd, 'out.yml'), 'utf8');
  rmSync(join(cwd, 'out.yml'));
  return text;
}

/** The slow original runs only once on the large project. */
function race(cwd, jobs) {
  const theirs = readFileSync(join(cwd, 'cmd'), 'utf8').trim().split(' ');
  const mine = [process.execPath, CLI, ...theirs];
  const first = measure(theirs, { cwd });
  const expected = pipelineOf(first, cwd);
  strictEqual(expected.match(/^ {2}serial: true$/gm).length, jobs);
  strictEqual(pipelineOf(measure(mine, { cwd }), cwd) === expected, true, `${cwd}: the outputs differ`);
  const [ours, original = first] = compare(jobs === SMALL ? [mine, theirs] : [mine], RUNS[jobs], { cwd });
  const [left, right] = [ours, original].map((run) => `${run.seconds.toFixed(2)} s, ${run.megabytes.toFixed(0)} MB`);
  return { ours, share: ours.seconds / original.seconds, detail: `ours ${left}; original ${right}` };
}

const top = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));
try {
  for (const jobs of [SMALL, LARGE]) execFileSync(generator, [String(jobs), join(top, String(jobs))]);
  for (const [tool, { smallAtMost, largeFaster }] of Object.entries(TARGETS)) {
    const [small, large] = [SMALL, LARGE].map((jobs) => race(join(top, String(jobs), tool), jobs));
    report(`${tool}, ${SMALL} jobs, of the original's time`, small.share, {
      atMost: smallAtMost,
      detail: small.detail,
    });
    report(`${tool}, ${LARGE} jobs, faster than the original`, 1 / large.share, {
      atLeast: largeFaster,
      detail: large.detail,
    });
    for (const [name, figure] of Object.entries({ time: 'seconds', memory: 'megabytes' })) {
      report(`${tool}, ten times the jobs, ${name}`, large.ours[figure] / small.ours[figure], { atMost: 12 });
    }
  }
} finally {
  rmSync(top, { recursive: true, force: true });
}
