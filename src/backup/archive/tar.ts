import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { Header } from 'tar/header';
import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';

const BLOCK = 512;
const END = 2 * BLOCK;
const MAX_MEMBERS = 64;
const READ_BYTES = 256 * 1024;
const WRITE_BYTES = MIB;

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface Member {
  readonly start: number;
  readonly size: number;
}

export const damaged = (path: string, fault: string) =>
  new DeployError('archive-damaged', `${path} is not a complete backup: ${fault}`, {
    hint: 'Copy the file again from your backup storage, or use another backup.',
  });

const paddingOf = (size: number) => (BLOCK - (size % BLOCK)) % BLOCK;

/** Each write wakes another thread, which takes CPU time from pg_dump, so small chunks are joined. */
async function* joined(bytes: Bytes): AsyncGenerator<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of bytes) {
    chunks.push(chunk);
    length += chunk.length;
    if (length < WRITE_BYTES) continue;
    yield Buffer.concat(chunks.splice(0));
    length = 0;
  }
  yield Buffer.concat(chunks);
}

/** A tar file whose members' sizes need not be known beforehand: each header is filled in afterwards. */
export class TarWriter {
  #position = 0;

  constructor(readonly file: FileHandle) {}

  async #writeAt(position: number, bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      done += (await this.file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
    }
  }

  /** Returns the member's SHA-256. */
  async add(path: string, content: Bytes): Promise<string> {
    const start = this.#position + BLOCK;
    const hash = createHash('sha256');
    let size = 0;
    for await (const chunk of joined(content)) {
      hash.update(chunk);
      await this.#writeAt(start + size, chunk);
      size += chunk.length;
    }
    const header = Buffer.alloc(BLOCK);
    new Header({ path, size, type: 'File', mode: 0o600, uid: 0, gid: 0, mtime: new Date() }).encode(header);
    await this.#writeAt(this.#position, header);
    this.#position = start + size + paddingOf(size);
    return hash.digest('hex');
  }

  async end(): Promise<void> {
    await this.#writeAt(this.#position, Buffer.alloc(END));
    await this.file.sync();
  }
}

export async function* bytesOf(file: FileHandle, { start, size }: Member): AsyncGenerator<Uint8Array> {
  for (let done = 0; done < size; ) {
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, size - done));
    const { bytesRead } = await file.read(buffer, 0, buffer.length, start + done);
    if (bytesRead === 0) throw new Error('the file ends early');
    done += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

export async function collect(bytes: Bytes): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of bytes) chunks.push(chunk);
  return Buffer.concat(chunks);
}

function decodeHeader(block: Buffer): Header | undefined {
  try {
    return new Header(block);
  } catch {
    return undefined;
  }
}

/** The position of each member. Every byte outside the members is checked here. */
export async function listMembers(file: FileHandle, path: string): Promise<Map<string, Member>> {
  const { size: length } = await file.stat();
  const read = (start: number, size: number) => collect(bytesOf(file, { start, size }));
  const isBlank = async (start: number, size: number) => size <= MIB && !(await read(start, size)).some(Boolean);
  const members = new Map<string, Member>();
  for (let position = 0; members.size < MAX_MEMBERS; ) {
    if (position + END > length) throw damaged(path, 'it is truncated');
    if (await isBlank(position, length - position)) return members;
    const { cksumValid, path: name, size } = decodeHeader(await read(position, BLOCK)) ?? {};
    if (!cksumValid || !name || size === undefined || size < 0 || members.has(name))
      throw damaged(path, position === 0 ? 'it is not a tar file' : `there is no valid header at byte ${position}`);
    const start = position + BLOCK;
    position = start + size + paddingOf(size);
    if (position > length) throw damaged(path, 'it is truncated');
    if (!(await isBlank(start + size, paddingOf(size))))
      throw damaged(path, `there are unexpected bytes after ${name}`);
    members.set(name, { start, size });
  }
  throw damaged(path, `it contains ${MAX_MEMBERS} files or more`);
}
