import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CLI, compare, measure, report } from './measure.js';

const generator = resolve(process.env.CONFORMANCE ?? '../shared/conformance', 'make-large-projects');
if (!existsSync(generator)) throw new Error(`${generator} is missing; set CONFORMANCE to the folder that holds it`);
if (spawnSync('fly', ['--version']).error) throw new Error('fly is missing from PATH');

const directory = mkdtempSync(join(tmpdir(), 'deploy-ci-bench-'));

// The generated project uses this type without declaring it, which lint warns about.
const TYPES = 'resource_types:\n- {name: chat, type: registry-image, source: {repository: example/chat}}\n';

/** The pipeline that the generated UAV project renders to. */
function pipelineOf(jobs) {
  const root = join(directory, String(jobs));
  execFileSync(generator, [String(jobs), root]);
  const cwd = join(root, 'uav');
  const args = readFileSync(join(cwd, 'cmd'), 'utf8').trim().split(' ');
  const path = join(root, 'pipeline.yml');
  writeFileSync(path, TYPES + execFileSync(process.execPath, [CLI, ...args], { cwd, maxBuffer: 2 ** 30 }));
  return path;
}

/** Ten copies in one pipeline, each under names of its own. */
function tenfold(path) {
  const [resources, jobs] = readFileSync(path, 'utf8')
    .split(/^(?:resources|jobs):\n/m)
    .slice(1);
  const copies = (text) =>
    Array.from({ length: 10 }, (_, copy) => text.replace(/svc-|(?<=(?:name|put): )chat/g, `$&${copy}`)).join('');
  const larger = join(directory, 'tenfold.yml');
  writeFileSync(larger, `${TYPES}resources:\n${copies(resources)}jobs:\n${copies(jobs)}`);
  return larger;
}

const lint = (path) => [process.execPath, CLI, 'lint', '--strict', path];
const fly = (path) => ['fly', 'validate-pipeline', '--config', path];
const seconds = (...runs) => runs.map((run) => `${run.seconds.toFixed(2)} s`).join(' against ');

try {
  const [small, large] = [500, 5000].map(pipelineOf);
  const huge = tenfold(large);
  const [lint500, fly500] = compare([lint(small), fly(small)], 15);
  const [lint5000, fly5000] = compare([lint(large), fly(large)], 3);
  report('fly / lint, 500 jobs', fly500.seconds / lint500.seconds, { atLeast: 1, detail: seconds(fly500, lint500) });
  report('fly / lint, 5,000 jobs', fly5000.seconds / lint5000.seconds, {
    atLeast: 8,
    detail: seconds(fly5000, lint5000),
  });

  const lint50000 = measure(lint(huge));
  for (const [name, more, fewer] of [
    ['5,000 / 500 jobs', lint5000, lint500],
    [`50,000 (${(statSync(huge).size / 1e6).toFixed(0)} MB) / 5,000 jobs`, lint50000, lint5000],
  ]) {
    report(`time, ${name}`, more.seconds / fewer.seconds, { atMost: 12, detail: seconds(more, fewer) });
    const detail = `${more.megabytes.toFixed(0)} MB against ${fewer.megabytes.toFixed(0)} MB`;
    report(`memory, ${name}`, more.megabytes / fewer.megabytes, { atMost: 12, detail });
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
