import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { codeOf, DeployError, messageOf } from './errors.js';

export const MIB = 1024 * 1024;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission denied',
};

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows as a zero byte beside the first character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

const UTF_8 = new TextDecoder('utf-8', { fatal: true });

/** Decodes a file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = (encoding === 'utf-8' ? UTF_8 : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split('\uFFFD', 1)[0]?.split('\n').length;
    throw new DeployError('bad-encoding', `${name}:${line}: not valid ${encoding.toUpperCase()} text`, {
      hint: 'Save the file as UTF-8.',
    });
  }
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

/** Reads to the end, or one byte past the limit: a pipe or device has no size to check first. */
function readAtMost(descriptor: number, limit: number): Buffer {
  let bytes = Buffer.allocUnsafe(Math.min(Math.max(fstatSync(descriptor).size, 1023), limit) + 1);
  let total = 0;
  while (total <= limit) {
    if (total === bytes.length) bytes = Buffer.concat([bytes], Math.min(total * 4, limit + 1));
    const length = readSync(descriptor, bytes, total, bytes.length - total, null);
    if (length === 0) break;
    total += length;
  }
  return bytes.subarray(0, total);
}

/**
 * Reads a user's text file, or an open descriptor such as 0 for standard input. Errors call it `name`;
 * one that does not exist has the code `file-missing`.
 */
export function readTextFile(source: string | number, maxBytes: number, name = String(source)): string {
  let bytes: Buffer;
  try {
    const descriptor = typeof source === 'number' ? source : openSync(source, 'r');
    try {
      bytes = readAtMost(descriptor, maxBytes);
    } finally {
      if (descriptor !== source) closeSync(descriptor);
    }
  } catch (error) {
    const reason = REASONS[codeOf(error) ?? ''] ?? messageOf(error);
    const code = reason === REASONS.ENOENT ? 'file-missing' : 'file-unreadable';
    throw new DeployError(code, `cannot read ${name}: ${reason}`);
  }
  if (bytes.length > maxBytes) {
    throw new DeployError('file-too-large', `${name} is larger than the limit of ${maxBytes / MIB} MiB`);
  }
  return decodeText(bytes, name);
}

/** As `readTextFile`, but nothing if the file does not exist. */
export function readOptionalFile(path: string, maxBytes: number): string | undefined {
  try {
    return readTextFile(path, maxBytes);
  } catch (error) {
    if (codeOf(error) === 'file-missing') return undefined;
    throw error;
  }
}
