import { accessSync, constants } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { refuseExisting } from '../backup/archive/write.js';
import { archivePath } from '../backup/backup.js';
import type { Environment } from '../clients/connection.js';
import type { Operation } from '../operation/runner.js';
import { DeployError, messageOf } from '../support/errors.js';

export interface UpgradeOptions {
  /** For finding pg_dump and pg_restore. */
  readonly env: Environment;
  /** The backup's file or directory. */
  readonly backup?: string | undefined;
  readonly ignorePipelines?: boolean | undefined;
  /** Leaves the data of the old Postgres in the volume. */
  readonly keepOld?: boolean | undefined;
}

export interface Upgrade extends Operation {
  readonly product: 'Concourse' | 'Postgres';
  readonly from: string;
  readonly to: string;
  /** Of the Postgres that runs afterwards. */
  readonly image?: string;
  readonly backup?: string | undefined;
}

export function newBackupPath(place: string, stem: string): string {
  const path = resolve(archivePath(place, stem));
  refuseExisting(path);
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    throw new DeployError('file-unwritable', `cannot write ${path}: ${messageOf(error)}`);
  }
  return path;
}
