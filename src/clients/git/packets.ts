import { MIB } from '../../support/text-file.js';

/** Git's pkt-line format: each line follows its length in four hex digits, and this ends a section. */
export const FLUSH = '0000';
export const DELIMITER = '0001';
const HEADER_BYTES = 4;
const MAX_MIB = 64;

export const packet = (line: string): string =>
  (Buffer.byteLength(line) + HEADER_BYTES).toString(16).padStart(HEADER_BYTES, '0') + line;

/** Returns the lines of the next section each time it is called. */
export type SectionReader = () => Promise<string[]>;

export function sectionsOf(stream: AsyncIterable<Buffer>): SectionReader {
  const chunks = stream[Symbol.asyncIterator]();
  let pending = Buffer.alloc(0);
  let received = 0;

  async function take(count: number): Promise<Buffer> {
    while (pending.length < count) {
      const { done, value } = await chunks.next();
      if (done) throw new Error('the server closed the connection before the list was complete');
      received += value.length;
      if (received > MAX_MIB * MIB) throw new Error(`the server's list is larger than ${MAX_MIB} MiB`);
      pending = Buffer.concat([pending, value]);
    }
    const taken = pending.subarray(0, count);
    pending = pending.subarray(count);
    return taken;
  }

  return async () => {
    const lines: string[] = [];
    for (;;) {
      const header = (await take(HEADER_BYTES)).toString();
      if (header === FLUSH) return lines;
      const length = /^[\da-f]{4}$/i.test(header) ? Number.parseInt(header, 16) - HEADER_BYTES : -1;
      if (length < 0) throw new Error("the reply is not in git's smart protocol");
      const line = (await take(length)).toString().replace(/\n$/, '');
      if (line.startsWith('ERR ')) throw new Error(line.slice('ERR '.length));
      lines.push(line);
    }
  };
}
