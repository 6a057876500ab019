import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sleep, waitFor } from '../../src/support/wait.js';
import { deployCi, scratch } from '../support/cli.js';
import { startStandIns } from '../support/stand-ins.js';
import { screenOf, startAtTerminal } from '../support/terminal.js';

const ESCAPE = '\x1b';
const coloured = (code) => (text) => `${ESCAPE}[${code}m${text}${ESCAPE}[39m`;
const [red, green, yellow] = [31, 32, 33].map(coloured);

/** Each command here sends at least three requests in sequence, so it lasts longer than the status line's delay. */
const SLOW = { delayMs: 1000 };

async function install(options = {}, files = {}) {
  const { config, env, stop } = await startStandIns(2, options);
  onTestFinished(stop);
  const cwd = scratch({ 'deploy-ci.yml': config, ...files });
  return { cwd, env: { ...env, HOME: cwd } };
}

const shown = async (args, options) => (await startAtTerminal(args, options).done).stdout;

const until = async ({ output }, text) =>
  expect(await waitFor(60, async () => output.stdout.includes(text), 20), output.stdout).toBe(true);

describe('the status line', () => {
  test('counts the seconds of a long wait, and leaves only the result on the screen', async () => {
    const place = await install(SLOW);
    const [output, piped] = await Promise.all([shown(['status'], place), deployCi(['status'], place)]);
    expect(output).toMatch(/Still working: \d+ s/);
    expect(output).not.toMatch(/Still working: [01] s|\[\?25l/);
    expect(screenOf(output)).toBe(piped.stdout);
    expect(piped.stderr + piped.stdout).not.toContain(ESCAPE);
    expect(piped.stderr).toBe('');
  });

  test('is off for TERM=dumb and for a redirected standard error', async () => {
    const { cwd, env } = await install(SLOW);
    const [dumb, redirected] = await Promise.all([
      shown(['status'], { cwd, env: { ...env, TERM: 'dumb' } }),
      shown(['status'], { cwd, env, redirection: '2>errors' }),
    ]);
    expect(dumb).toContain('No problems.');
    expect(dumb).not.toContain(ESCAPE);
    expect(redirected).not.toContain('Still');
    expect(readFileSync(join(cwd, 'errors'), 'utf8')).toBe('');
  });

  test('is erased before progress, and stays away from a prompt', async () => {
    const flyrc = 'targets: {concourse: {api: "https://other.example.com"}}';
    const login = startAtTerminal(['login'], await install(SLOW, { '.flyrc': flyrc }));
    await until(login, 'Replace the target?');
    const prompted = login.output.stdout;
    expect(prompted).toContain('Still working');
    expect(screenOf(prompted)).toMatch(/^The target concourse points to/);
    await sleep(3000);
    expect(login.output.stdout.slice(prompted.length)).not.toContain('Still');
    login.child.stdin.write('y');
    expect(await login.done).toMatchObject({ code: 0, stdout: expect.stringContaining('Saved the target') });
  });

  test('is erased before an error', async () => {
    const output = await shown(['placement', 'explain'], await install(SLOW));
    expect(output).toContain('Still working');
    expect(screenOf(output)).toMatch(/^error: /);
    expect(screenOf(output)).not.toContain('Still');
  });

  test('fits a narrow terminal, and Ctrl-C ends the command by its signal', async () => {
    const status = startAtTerminal(['status'], { ...(await install({ delayMs: 10_000 })), columns: 10 });
    await until(status, `${ESCAPE}[0K`);
    expect(screenOf(status.output.stdout)).toBe('Still wor');
    status.child.stdin.write('\x03');
    const SIGINT = 2;
    expect((await status.done).code).toBe(256 - SIGINT);
  });
});

describe('colour', () => {
  test.each([
    [['status'], {}, [green('authorised'), green('No problems.')]],
    [['status'], { down: /^\/api/ }, [yellow('unknown'), red('1 problem:')]],
    [['workers', 'list'], {}, [green('running')]],
    [['doctor'], { down: /./ }, [red('fail   ')]],
  ])('%j with %o keeps its columns', async (args, options, parts) => {
    const place = await install(options);
    const output = await shown(args, place);
    for (const part of parts) expect(output).toContain(part);
    const { stderr, stdout } = await deployCi(args, place);
    expect(screenOf(output)).toBe(stderr + stdout);
  });

  test('lint colours its findings', async () => {
    const cwd = scratch({ 'p.yml': 'jobs: [{name: a, plan: [{get: missing}]}]' });
    expect(await shown(['lint', 'p.yml'], { cwd })).toContain(`${ESCAPE}[31merror`);
  });

  test("a renderer's warning has colour, and its result has none", async () => {
    const output = await shown(['spruce', 'merge', 'a.yml'], { cwd: scratch({ 'a.yml': 'error: 1\nerror: 2\n' }) });
    expect(output).toContain(yellow('warning:'));
    expect(output).toContain('\nerror: 2');
  });

  test('each stream has colour only if that stream is a terminal', async () => {
    const { cwd, env } = await install();
    const read = () => readFileSync(join(cwd, 'file'), 'utf8');
    const failing = ['plan', '-c', 'missing.yml'];
    expect(await shown(failing, { cwd, redirection: '>file' })).toContain(red('error:'));
    await shown(failing, { cwd, redirection: '2>file' });
    expect(read()).toMatch(/^error: /);
    expect(await shown(['status'], { cwd, env, redirection: '2>file' })).toContain(green('running'));
    await shown(['status'], { cwd, env, redirection: '>file' });
    expect(read()).toContain('running  ');
    expect(read()).not.toContain(ESCAPE);
  });

  test.each([
    ['NO_COLOR', [], { NO_COLOR: '1' }],
    ['--json', ['--json'], {}],
  ])('%s turns it off', async (_, flags, variables) => {
    const { cwd, env } = await install();
    for (const args of [['status'], ['plan', '-c', 'missing.yml']]) {
      const output = await shown([...args, ...flags], { cwd, env: { ...env, ...variables } });
      expect(output).toMatch(/running|error: /);
      expect(output).not.toMatch(/\p{Cc}\[\d+m/u);
    }
  });
});
