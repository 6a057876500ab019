import { bytesOf, textOf } from '../../support/raw-bytes.js';
import { perCharacter } from '../go-template/cost.js';
import { type Functions, fn, TEXT } from '../go-template/signature.js';

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';
const ADLER_MODULUS = 65521;

/** The bytes, or else the offset at which Go's decoder gives up. Line breaks are skipped. */
export function decodeBase64(text: string): Buffer | number {
  const [data = ''] = /^[A-Za-z\d+/\r\n]*/.exec(text) ?? [];
  const partial = data.replace(/[\r\n]/g, '').length % 4;
  const rest = text.slice(data.length);
  if (rest === '') return partial === 0 ? Buffer.from(data, 'base64') : text.length - partial;
  if (rest[0] !== '=' || partial < 2) return data.length;
  const [padding] = (partial === 2 ? /^=[\r\n]*=[\r\n]*/ : /^=[\r\n]*/).exec(rest) ?? [];
  if (padding === rest) return Buffer.from(data, 'base64');
  if (padding) return data.length + padding.length;
  const next = rest.slice(1).search(/[^\r\n]/);
  return next === -1 ? text.length : data.length + next;
}

/** Regroups bits, such as bytes into the five-bit digits of base 32. */
function regroup(values: Iterable<number>, from: number, to: number, keepRest: boolean): number[] {
  const groups: number[] = [];
  let [held, count] = [0, 0];
  for (const value of values) {
    held = ((held << from) | value) & 0xffff;
    for (count += from; count >= to; count -= to) groups.push((held >> (count - to)) & (2 ** to - 1));
  }
  if (keepRest && count > 0) groups.push((held << (to - count)) & (2 ** to - 1));
  return groups;
}

function encodeBase32(text: string): string {
  const digits = regroup(bytesOf(text), 8, 5, true).map((digit) => BASE32.charAt(digit));
  return digits.join('').padEnd(Math.ceil(digits.length / 8) * 8, '=');
}

function decodeBase32(written: string): Buffer | number {
  const text = written.replace(/[\r\n]/g, '');
  const [data = ''] = /^[A-Z2-7]*/.exec(text) ?? [];
  const partial = data.length % 8;
  const rest = text.slice(data.length);
  if (rest === '' && partial > 0) return text.length - partial;
  if (rest !== '') {
    if (rest[0] !== '=' || partial < 2 || rest.length > 8) return data.length;
    if (rest.length < 8 - partial) return text.length;
    const stray = rest.slice(0, 8 - partial).search(/[^=]/);
    if (stray !== -1) return data.length + stray - 1;
    if (partial === 3 || partial === 6) return data.length;
  }
  return Buffer.from(
    regroup(
      Array.from(data, (digit) => BASE32.indexOf(digit)),
      5,
      8,
      false,
    ),
  );
}

function adler32(text: string): string {
  let [sum, sumOfSums] = [1, 0];
  for (const byte of bytesOf(text)) {
    sum = (sum + byte) % ADLER_MODULUS;
    sumOfSums = (sumOfSums + sum) % ADLER_MODULUS;
  }
  return String(sumOfSums * 65536 + sum);
}

export function encodingFunctions(warn: (message: string) => void): Functions {
  const decoded = (name: string, result: Buffer | number): string => {
    if (typeof result !== 'number') return textOf(result);
    warn(`the text is not ${name}, so the result is an error message`);
    return `illegal ${name} data at input byte ${result}`;
  };
  return {
    b64enc: fn([TEXT], (text) => bytesOf(text).toString('base64')),
    b64dec: fn([TEXT], (text) => decoded('base64', decodeBase64(text))),
    b32enc: perCharacter(fn([TEXT], encodeBase32)),
    b32dec: perCharacter(fn([TEXT], (text) => decoded('base32', decodeBase32(text)))),
    adler32sum: fn([TEXT], adler32),
  };
}
