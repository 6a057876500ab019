import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newIdentity, readIdentities, recipientOf } from '../../../src/backup/archive/age.js';
import { checkArchive, openArchive } from '../../../src/backup/archive/read.js';
import { collect } from '../../../src/backup/archive/tar.js';
import { writeArchive } from '../../../src/backup/archive/write.js';
import { sha256 } from '../../../src/support/sha256.js';
import { scratch } from '../../support/cli.js';

const FIXTURE = join(import.meta.dirname, 'format-1.tar');
const FIXTURE_KEY = join(import.meta.dirname, 'format-1.identity');
const identities = readIdentities(FIXTURE_KEY);
const whole = readFileSync(FIXTURE);

const shell = (script, cwd) =>
  execFileSync('sh', ['-ec', script, 'sh', FIXTURE, FIXTURE_KEY], { cwd, encoding: 'utf8' });

/** The fixture unpacked, changed by a script, and packed by tar with checksums that fit. */
function repacked(script) {
  const directory = scratch();
  const files = 'database.dump.age secrets.json.age manifest.json';
  shell(`tar -xf "$1"; ${script}; sha256sum ${files} >SHA256SUMS; tar -cf new.tar SHA256SUMS ${files}`, directory);
  return join(directory, 'new.tar');
}

test('an archive of format 1 opens', async () => {
  const archive = await openArchive(FIXTURE, identities);
  expect(archive.manifest).toMatchObject({ format: 1, concourse_version: '8.2.5', schema: 1776182280 });
  expect(archive.secrets['pipelines/apps/shop/token']).toEqual({ value: 'sesame' });
  expect(execFileSync('pg_restore', ['--file=-'], { input: await collect(archive.dump()) }).toString()).toContain(
    'first log',
  );
});

test('one that tar packed again opens too', async () => {
  expect(await checkArchive(repacked('true'))).toEqual(await checkArchive(FIXTURE));
});

test.each([0, 1, 65_536, 65_537, 600_000])('a dump of %i bytes comes back whole, for each recipient', async (size) => {
  const { manifest, secrets } = await openArchive(FIXTURE, identities);
  const { format, sha256: _, ...facts } = manifest;
  const [path, dump, second] = [join(scratch(), 'a.tar'), randomBytes(size), await newIdentity()];
  await writeArchive(path, { facts, dump: [dump], secrets }, [
    await recipientOf(identities[0]),
    await recipientOf(second),
  ]);
  for (const keys of [identities, [second]])
    expect(sha256(await collect((await openArchive(path, keys)).dump()))).toBe(sha256(dump));
});

test('it is refused wherever it is cut off', async () => {
  const path = join(scratch(), 'cut.tar');
  for (let length = whole.length - 1; length >= 0; length = Math.floor((length - 1) / 256) * 256) {
    writeFileSync(path, whole.subarray(0, length));
    await expect(checkArchive(path)).rejects.toThrow('is not a complete backup: it is truncated');
  }
});

test('it is refused whichever byte is altered, even without the key', async () => {
  const path = join(scratch(), 'altered.tar');
  const refused = async (index) => {
    writeFileSync(path, whole.with(index, whole[index] ^ 0x41));
    await expect(checkArchive(path)).rejects.toMatchObject({ code: 'archive-damaged' });
  };
  await fc.assert(fc.asyncProperty(fc.nat(whole.length - 1), refused), { numRuns: 300 });
});

test('a manifest that was rewritten with its checksums is found out with the key', async () => {
  const path = repacked('sed -i s/1776182280/1746768931/ manifest.json');
  await expect(openArchive(path, identities)).rejects.toThrow('manifest.json does not belong to secrets.json.age');
});

test('a later format is named as such', async () => {
  const path = repacked(`echo '{"format": 2}' >manifest.json`);
  await expect(checkArchive(path)).rejects.toThrow('has format 2, but this deploy-ci reads only formats up to 1');
});

test('another key is refused', async () => {
  await expect(openArchive(FIXTURE, [await newIdentity()])).rejects.toMatchObject({ code: 'wrong-key' });
});

test('an identity file reads however it was saved, and no error quotes it', () => {
  const text = `\uFEFF# mine\r\n\r\n ${identities[0]} \r\n`;
  const directory = scratch({ bom: text, wide: Buffer.from(text, 'utf16le'), typo: `#\n${identities[0]}X`, none: '#' });
  for (const name of ['bom', 'wide']) expect(readIdentities(join(directory, name))).toEqual(identities);
  expect(() => readIdentities(join(directory, 'typo'))).toThrow(/typo:2: not an age identity \(AGE-SECRET-KEY-…\)$/);
  expect(() => readIdentities(join(directory, 'none'))).toThrow('contains no age identity');
  expect(() => readIdentities(identities[0])).toThrow(/^--identity takes a file, or - for standard input$/);
});
