import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DeployError, messageWithHint } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import type { ParsedConfig } from './schema/index.js';
import { parseRoles, type Role } from './team-file.js';
import type { KeyPath, Problem } from './yaml-file.js';

/** Each goes into web's job, of which Nomad keeps several versions in memory. */
const MAX_BYTES = MIB / 2;

/** What the config's own directory gives to web's job. */
export interface WebFiles {
  /** The text of each file in `web.files`, by its setting. */
  readonly texts: Readonly<Record<string, string>>;
  /** Those of teams/main.yml, if the config asks for them. */
  readonly mainRoles: readonly Role[] | undefined;
}

function faultIn(text: string): string | undefined {
  if (/PRIVATE KEY( BLOCK)?-----/.test(text))
    return 'contains a private key that would be copied into jobs/. Put the key in Vault, and list the setting in web.secret_files';
  return text.includes('\0') ? 'is not text' : undefined;
}

function readMainRoles(directory: string): Role[] {
  const [usual, other] = [join(directory, 'teams/main.yml'), join(directory, 'teams/main.yaml')];
  if (existsSync(usual) && existsSync(other))
    throw new DeployError('bad-team', `${other}: the team main has two files`);
  const path = existsSync(other) ? other : usual;
  return parseRoles(readTextFile(path, MAX_BYTES), path);
}

export function readWebFiles({ web }: ParsedConfig, configPath: string): { files: WebFiles; problems: Problem[] } {
  const directory = dirname(configPath);
  const problems: Problem[] = [];
  function orProblem<T>(path: KeyPath, need: string, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof DeployError)) throw error;
      problems.push({ path, message: `needs ${need}: ${messageWithHint(error)}` });
      return undefined;
    }
  }
  const texts = Object.entries(web.files).flatMap(([setting, name]) => {
    const path = ['web', 'files', setting];
    const text = orProblem(path, 'a text file', () => readTextFile(join(directory, name), MAX_BYTES, name));
    const fault = faultIn(text ?? '');
    if (fault) problems.push({ path, message: `names ${name}, which ${fault}` });
    return text === undefined || fault ? [] : [[setting, text] as const];
  });
  const mainRoles = web.main_team_file
    ? orProblem(['web', 'main_team_file'], 'a team file', () => readMainRoles(directory))
    : undefined;
  return { files: { texts: Object.fromEntries(texts), mainRoles }, problems };
}
