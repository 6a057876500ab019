import { createHash } from 'node:crypto';
import { type FileHandle, open } from 'node:fs/promises';
import { DeployError, messageOf } from '../../support/errors.js';
import { sha256 } from '../../support/sha256.js';
import { MIB } from '../../support/text-file.js';
import { decrypt, isWrongIdentity } from './age.js';
import {
  DUMP,
  FORMAT,
  MANIFEST,
  MAX_SECRETS_BYTES,
  type Manifest,
  manifestSchema,
  SECRETS_FILE,
  type Secrets,
  SUMS,
  sealedSchema,
  sumsText,
} from './format.js';
import { type Bytes, bytesOf, collect, damaged, listMembers, type Member } from './tar.js';

/** An archive of which every byte has been checked and decrypted once. */
export interface Archive {
  readonly path: string;
  readonly manifest: Manifest;
  readonly secrets: Secrets;
  readonly encryptionKey: string;
  /** What pg_dump wrote. */
  dump(): AsyncIterable<Uint8Array>;
}

async function openFile(path: string): Promise<FileHandle> {
  const unreadable = (reason: string) => new DeployError('file-unreadable', `cannot read ${path}: ${reason}`);
  const file = await open(path).catch((error) => Promise.reject(unreadable(messageOf(error))));
  if ((await file.stat()).isFile()) return file;
  await file.close();
  throw unreadable('it is not a regular file');
}

async function* memberAt(path: string, member: Member): AsyncGenerator<Uint8Array> {
  const file = await openFile(path);
  try {
    yield* bytesOf(file, member);
  } finally {
    await file.close();
  }
}

function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

async function checksumOf(bytes: Bytes): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of bytes) hash.update(chunk);
  return hash.digest('hex');
}

async function checkFiles(path: string) {
  const file = await openFile(path);
  try {
    const members = await listMembers(file, path);
    const member = (name: string, maxBytes = Number.POSITIVE_INFINITY) => {
      const found = members.get(name);
      if (!found) throw damaged(path, `it has no ${name}`);
      if (found.size > maxBytes) throw damaged(path, `${name} is larger than ${maxBytes / MIB} MiB`);
      return found;
    };
    const text = await collect(bytesOf(file, member(MANIFEST, MIB)));
    const written = parseJson(text);
    const format = (written as { format?: unknown } | null | undefined)?.format;
    if (typeof format === 'number' && format > FORMAT) {
      throw new DeployError(
        'archive-newer',
        `${path} has format ${format}, but this deploy-ci reads only formats up to ${FORMAT}`,
        {
          hint: 'Use the deploy-ci release that created the backup, or a later release.',
        },
      );
    }
    const manifest = manifestSchema.safeParse(written).data;
    const sums = await collect(bytesOf(file, member(SUMS, MIB)));
    if (!manifest || String(sums) !== sumsText(manifest.sha256, sha256(text)))
      throw damaged(path, `${MANIFEST} or ${SUMS} was altered`);
    const parts = { [SECRETS_FILE]: member(SECRETS_FILE, MAX_SECRETS_BYTES + MIB), [DUMP]: member(DUMP) };
    for (const name of [SECRETS_FILE, DUMP] as const) {
      if ((await checksumOf(bytesOf(file, parts[name]))) !== manifest.sha256[name])
        throw damaged(path, `${name} does not match its checksum`);
    }
    return { manifest, parts };
  } finally {
    await file.close();
  }
}

/** All that can be checked without a key: the layout and the checksums. */
export const checkArchive = async (path: string): Promise<Manifest> => (await checkFiles(path)).manifest;

export async function openArchive(path: string, identities: readonly string[]): Promise<Archive> {
  const { manifest, parts } = await checkFiles(path);
  async function* plain(name: keyof typeof parts) {
    const bytes = memberAt(path, parts[name]);
    try {
      yield* decrypt(bytes, identities);
    } catch (error) {
      if (!isWrongIdentity(error)) throw damaged(path, `${name} does not decrypt: ${messageOf(error)}`);
      throw new DeployError('wrong-key', `${path} is not encrypted to this identity`, {
        hint: 'Set --identity to the file with the private key of one of the recipients of this backup.',
      });
    } finally {
      await bytes.return(undefined);
    }
  }

  const sealed = sealedSchema.safeParse(parseJson(await collect(plain(SECRETS_FILE)))).data;
  const stated: Record<string, unknown> = { ...manifest, database_sha256: manifest.sha256[DUMP] };
  if (!sealed || Object.entries(sealed.backup).some(([name, value]) => stated[name] !== value))
    throw damaged(path, `${MANIFEST} does not belong to ${SECRETS_FILE}`);
  const encryptionKey = sealed.secrets.web?.encryption_key;
  if (typeof encryptionKey !== 'string' || sha256(encryptionKey) !== manifest.encryption_key_sha256)
    throw new DeployError('wrong-key', `the encryption key in ${path} does not match the checksum in its manifest`);
  for await (const _ of plain(DUMP));
  return { path, manifest, secrets: sealed.secrets, encryptionKey, dump: () => plain(DUMP) };
}
