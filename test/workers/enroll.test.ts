import { expect, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { parsePublicKey, poolToEnroll } from '../../src/workers/enroll.js';
import { configWith } from '../support/config.js';

const privateKey = await newPrivateKey(2048);
const line = await publicKeyOf(privateKey);
const weak = await publicKeyOf(await newPrivateKey(1024));

test.each([line, `${line} me@mac\r\n`, `# the mac\n\n  ${line.replace(' ', '\t')}  \n`])(
  'reads form %# of a key file',
  (text) => {
    expect(parsePublicKey(text, 'k.pub')).toBe(line.split(' ')[1]);
  },
);

test.each([
  ['is a private key', privateKey],
  ['must contain one key on one line, but has 0 lines', ''],
  ['must contain one key on one line, but has 2 lines', `${line}\n${line}`],
  ['is not an "ssh-rsa" public key', 'ssh-ed25519 AAAAC3NzaC1lZDI1NTE5'],
  ['is not an "ssh-rsa" public key', `command="x" ${line}`],
  ['contains a damaged key', line.slice(0, 100)],
  ['contains a key of 1024 bits', weak],
])('refuses a file that %s', (reason, text) => {
  expect(() => parsePublicKey(text, 'k.pub')).toThrow(`k.pub ${reason}`);
});

test('the pool is guessed only if there is one', () => {
  expect(poolToEnroll(configWith(), undefined).name).toBe('default');
  expect(() => poolToEnroll(configWith({ workers: { a: {}, b: {} } }), undefined)).toThrow('one of: a, b');
});
