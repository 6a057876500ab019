import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { DeployError } from '../support/errors.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { type Environment, settingsOf } from './connection.js';

const HELPER_MS = 30_000;

/** The settings of the `vault` and `bao` commands, in HCL or JSON, have this one key. */
const TOKEN_HELPER = /^[\s{]*"?token_helper"?\s*[=:]\s*"((?:[^"\\\n]|\\.)+)"/m;

function tokenHelper(env: Environment): string | undefined {
  const { HOME } = env;
  const named = settingsOf(env, 'BAO', 'VAULT')('CONFIG_PATH');
  const files = named ? [named] : HOME ? [join(HOME, '.bao'), join(HOME, '.vault')].filter(isFile) : [];
  const found = files.map((file) => TOKEN_HELPER.exec(readOptionalFile(file, MIB) ?? '')?.[1]).find(Boolean);
  return found?.replace(/\\(["\\/])/g, '$1');
}

const isFile = (path: string) => statSync(path, { throwIfNoEntry: false })?.isFile();

/** The token that `vault login` saved: with the configured token helper, or else in ~/.vault-token. */
export function savedToken(env: Environment): string | undefined {
  const helper = tokenHelper(env);
  if (!helper) return env.HOME && readOptionalFile(join(env.HOME, '.vault-token'), MIB);
  const { status, stdout, error } = spawnSync(helper, ['get'], { env, encoding: 'utf8', timeout: HELPER_MS });
  if (status === 0) return stdout;
  // Its output is left out, since it may contain the token.
  throw new DeployError(
    'vault-token-helper',
    `Vault's token helper ${helper} failed: ${error?.message ?? `exit code ${status}`}`,
    {
      hint: 'Run `vault token lookup` to see its error, or set VAULT_TOKEN.',
    },
  );
}
