import { dirname, join } from 'node:path';
import { DeployError } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import type { ParsedConfig } from './schema/index.js';
import type { Problem } from './yaml-file.js';

/** Each goes into web's job, of which Nomad keeps several versions in memory. */
const MAX_BYTES = MIB / 2;

/** What the config's own directory gives to web's job. */
export interface WebFiles {
  /** The text of each file in `web.files`, by its setting. */
  readonly texts: Readonly<Record<string, string>>;
}

function faultIn(text: string): string | undefined {
  if (/PRIVATE KEY( BLOCK)?-----/.test(text))
    return 'holds a private key, which would be copied into jobs/. Put it in Vault, and name the setting in web.secret_files';
  return text.includes('\0') ? 'is not text' : undefined;
}

export function readWebFiles({ web }: ParsedConfig, configPath: string): { files: WebFiles; problems: Problem[] } {
  const texts: Record<string, string> = {};
  const problems: Problem[] = [];
  for (const [setting, name] of Object.entries(web.files)) {
    const path = ['web', 'files', setting];
    try {
      texts[setting] = readTextFile(join(dirname(configPath), name), MAX_BYTES, name);
      const fault = faultIn(texts[setting]);
      if (fault) problems.push({ path, message: `names ${name}, which ${fault}` });
    } catch (error) {
      if (!(error instanceof DeployError)) throw error;
      problems.push({ path, message: `needs a text file: ${error.message}` });
    }
  }
  return { files: { texts }, problems };
}
