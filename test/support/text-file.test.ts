import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeText, MIB, readTextFile } from '../../src/support/text-file.js';
import { scratch } from './cli.js';

const clean = 'name: café\nnext: 1\n';
const windows = clean.replaceAll('\n', '\r\n');

test.each([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${windows}`)],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${windows}`, 'utf16le')],
  ['UTF-16LE', Buffer.from(windows, 'utf16le')],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${windows}`, 'utf16le').swap16()],
  ['UTF-16BE', Buffer.from(windows, 'utf16le').swap16()],
])('%s reads like a clean file', (_, bytes) => {
  expect(decodeText(bytes, 'f')).toBe(clean);
});

test('a legacy code page is refused with its line', () => {
  expect(() => decodeText(Buffer.from(`a: 1\n${clean}`, 'latin1'), 'f.yml')).toThrow('f.yml:2: not valid UTF-8 text');
});

test('an endless file stops at the limit', () => {
  expect(() => readTextFile('/dev/zero', MIB)).toThrow('/dev/zero is larger than the limit of 1 MiB');
});

test('a missing file and a directory are told apart', () => {
  const directory = scratch();
  expect(() => readTextFile(join(directory, 'x'), MIB, 'x')).toThrow('cannot read x: no such file');
  expect(() => readTextFile(directory, MIB, 'd')).toThrow('cannot read d: it is a directory');
});
