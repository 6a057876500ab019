// Spruce and Aviator beside their originals, on the projects of make-large-projects. Needs `spruce` (1.35.15) and
// `aviator` (1.9.0) on PATH, and takes about four minutes, nearly all of it theirs.
import { deepStrictEqual } from 'node:assert';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { load } from 'js-yaml';
import { CLI, compare, measure, report } from './measure.js';

/** How many times faster than each original we must be. */
const TARGETS = { spruce: 20, aviator: 40 };
const TOOLS = Object.keys(TARGETS);
const [SMALL, LARGE] = [500, 5000];
const PATIENCE_SECONDS = 60;
const RUNS = 7;

const generator = resolve(process.env.CONFORMANCE ?? '../shared/conformance', 'make-large-projects');
const missing = [
  ...TOOLS.filter((tool) => spawnSync(tool, ['--version']).error),
  ...[generator].filter((file) => !existsSync(file)),
];
if (missing.length > 0) {
  console.error(`the Spruce benchmark needs ${missing.join(' and ')}`);
  process.exit(1);
}

function project(top, tool, jobs) {
  const cwd = join(top, String(jobs), tool);
  const command = readFileSync(join(cwd, 'cmd'), 'utf8').trim().split(' ');
  const pipelineOf = ({ stdout }) => load(tool === 'spruce' ? stdout : readFileSync(join(cwd, 'out.yml'), 'utf8'));
  // Only this run of an original is short enough to repeat.
  const repeated = tool === 'spruce' && jobs === SMALL ? [command] : [];
  const [ours, theirMedian] = compare([[process.execPath, CLI, ...command], ...repeated], RUNS, { cwd });
  const pipeline = pipelineOf(ours);
  deepStrictEqual(pipeline.jobs.length, jobs);
  rmSync(join(cwd, 'out.yml'), { force: true });
  const original = theirMedian ?? measure(command, { cwd, timeout: jobs === LARGE ? PATIENCE_SECONDS : undefined });
  if (!original.timedOut) deepStrictEqual(pipeline, pipelineOf(original));
  const theirs = original.timedOut ? `not done in ${PATIENCE_SECONDS} s` : `${original.seconds.toFixed(1)} s`;
  return {
    ours,
    original,
    detail: `ours ${ours.seconds.toFixed(2)} s, ${ours.megabytes.toFixed(0)} MB; original ${theirs}`,
  };
}

const top = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));
try {
  for (const jobs of [SMALL, LARGE]) execFileSync(generator, [String(jobs), join(top, String(jobs))]);
  for (const tool of TOOLS) {
    const small = project(top, tool, SMALL);
    const speedUp = small.original.seconds / small.ours.seconds;
    report(`${tool}, ${SMALL} jobs, faster than the original`, speedUp, {
      atLeast: TARGETS[tool],
      detail: small.detail,
    });
    const { ours, detail } = project(top, tool, LARGE);
    report(`${tool}, ten times the jobs, time`, ours.seconds / small.ours.seconds, { atMost: 12, detail });
    report(`${tool}, ten times the jobs, memory`, ours.megabytes / small.ours.megabytes, { atMost: 12 });
  }
} finally {
  rmSync(top, { recursive: true, force: true });
}
