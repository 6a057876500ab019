import { existsSync, mkdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DeployError, messageOf } from './errors.js';

/** Leaves the old content or the new, never a part. A symbolic link stays one. */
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
