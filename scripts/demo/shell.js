import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const DEMO = fileURLToPath(new URL('../../demo', import.meta.url));
const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

/** Without the user's own addresses and tokens, so that the demo cannot touch their servers. */
export const ownEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(VAULT|BAO|NOMAD|CONSUL|CONCOURSE)_/.test(name)),
);

export const heading = (text) => console.log(`\n== ${text}\n`);

/** Shows a deploy-ci command and runs it. */
export async function deployCi(args, cwd, env = {}) {
  console.log(`$ deploy-ci ${args.join(' ')}`);
  const child = spawn(process.execPath, [CLI, ...args], { cwd, env: { ...ownEnv, ...env }, stdio: ['ignore', 1, 1] });
  const [code] = await once(child, 'exit');
  if (code !== 0) throw new Error(`deploy-ci ${args[0]} failed`);
}

/** A program's output, or nothing if it is missing or fails. */
export function outputOf(program, ...args) {
  const { status, stdout } = spawnSync(program, args, { env: ownEnv, encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}
