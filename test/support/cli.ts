import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

/** Starts a program with no inherited addresses or tokens. `done` resolves to its exit code and output. A null `input` stays open. */
export function start(program, args, { cwd = undefined, env = {}, input = '' } = {}) {
  const child = spawn(program, args, { cwd, env: { PATH: process.env.PATH, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve({ code, ...output }));
  });
  return { child, output, done };
}

/** Runs the built command as a user would. */
export const deployCi = (args, options = {}) => start(process.execPath, [CLI, ...args], options).done;

export function writeFiles(directory, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), content);
  }
  return directory;
}

/** A directory with these files, removed when the running test ends. */
export function scratch(files = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'deploy-ci-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return writeFiles(directory, files);
}
