import { existsSync, readdirSync, rmSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, DeployError, messageOf } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import { encrypt } from './age.js';
import {
  DUMP,
  type Facts,
  FORMAT,
  MANIFEST,
  MAX_SECRETS_BYTES,
  type Manifest,
  SECRETS_FILE,
  type Secrets,
  SUMS,
  sumsText,
} from './format.js';
import { type Bytes, TarWriter } from './tar.js';

export interface Contents {
  readonly facts: Facts;
  readonly dump: Bytes;
  readonly secrets: Secrets;
}

/** What a killed backup leaves, after the archive's own name. */
const DRAFT_ENDING = /\.\d+\.partial$/;

export function refuseExisting(path: string): void {
  if (!existsSync(path)) return;
  throw new DeployError('file-exists', `${path} already exists, and a backup never overwrites a file`, {
    hint: 'Name another file, or a directory.',
  });
}

export function removeDrafts(directory: string, isOurs: (archiveName: string) => boolean): void {
  for (const name of readdirSync(directory)) {
    if (DRAFT_ENDING.test(name) && isOurs(name.replace(DRAFT_ENDING, ''))) rmSync(join(directory, name));
  }
}

async function fill(tar: TarWriter, { facts, dump, secrets }: Contents, recipients: readonly string[]) {
  const database_sha256 = await tar.add(DUMP, encrypt(dump, recipients));
  const sealed = Buffer.from(JSON.stringify({ backup: { ...facts, database_sha256 }, secrets }));
  if (sealed.length > MAX_SECRETS_BYTES)
    throw new DeployError('too-large', `the secrets are larger than the limit of ${MAX_SECRETS_BYTES / MIB} MiB`);
  const sha256 = {
    [DUMP]: database_sha256,
    [SECRETS_FILE]: await tar.add(SECRETS_FILE, encrypt([sealed], recipients)),
  };
  const manifest: Manifest = { format: FORMAT, ...facts, sha256 };
  const manifestSum = await tar.add(MANIFEST, [Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`)]);
  await tar.add(SUMS, [Buffer.from(sumsText(sha256, manifestSum))]);
  await tar.end();
  return manifest;
}

/** So that the new name survives a power cut. Not every system can sync a directory. */
async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path).catch(() => undefined);
  await directory?.sync().catch(() => {});
  await directory?.close();
}

/** The file gets its name only when it is complete and on the disk. */
export async function writeArchive(path: string, contents: Contents, recipients: readonly string[]): Promise<Manifest> {
  const draft = `${path}.${process.pid}.partial`;
  try {
    removeDrafts(dirname(path), (name) => name === basename(path));
    const file = await open(draft, 'wx', 0o600);
    const manifest = await fill(new TarWriter(file), contents, recipients).finally(() => file.close());
    refuseExisting(path);
    await rename(draft, path);
    await syncDirectory(dirname(path));
    return manifest;
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    if (error instanceof DeployError) throw error;
    if (!['ENOSPC', 'EDQUOT', 'EFBIG'].includes(codeOf(error) ?? ''))
      throw new DeployError('file-unwritable', `cannot write ${path}: ${messageOf(error)}`);
    throw new DeployError('disk-full', `there is not enough disk space for ${path}: ${messageOf(error)}`, {
      hint: 'No file was left. Free some space, or write to another disk.',
    });
  }
}
