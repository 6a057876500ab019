import { existsSync, mkdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DeployError, messageOf } from './errors.js';

/** The file has either its old or its new content, never a part. A symbolic link stays a link. */
export function replaceFile(path: string, content: string, mode?: number): void {
  const target = existsSync(path) ? realpathSync(path) : path;
  const draft = `${target}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(draft, content, { mode });
    renameSync(draft, target);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw new DeployError('file-unwritable', `cannot write ${path}: ${messageOf(error)}`);
  }
}
