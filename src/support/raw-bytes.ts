import { isUtf8 } from 'node:buffer';

// Go's strings contain any bytes. Ours keep a byte that is not UTF-8 as a lone surrogate, U+DC80 to U+DCFF.
const RAW_BYTE = /([\uDC80-\uDCFF])/u;
const RAW_BASE = 0xdc00;

export const hasRawBytes = (text: string): boolean => RAW_BYTE.test(text);

export function bytesOf(text: string): Buffer {
  if (!hasRawBytes(text)) return Buffer.from(text);
  const parts = text.split(RAW_BYTE);
  return Buffer.concat(
    parts.map((part, at) => (at % 2 ? Buffer.of(part.charCodeAt(0) - RAW_BASE) : Buffer.from(part))),
  );
}

export function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes.readUInt8(at);
    const character = bytes.subarray(at, at + (lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4));
    const valid = isUtf8(character);
    text += valid ? character.toString() : String.fromCharCode(RAW_BASE + lead);
    at += valid ? character.length : 1;
  }
  return text;
}
