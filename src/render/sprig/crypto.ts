import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  randomBytes,
  randomInt,
  randomUUID,
  scryptSync,
} from 'node:crypto';
import { bytesOf, textOf } from '../../support/raw-bytes.js';
import { fail } from '../go-template/faults.js';
import { type Functions, fn, INT, TEXT } from '../go-template/signature.js';
import type { GoFunction, Parameter } from '../go-template/values.js';
import { decodeBase64 } from './encodings.js';

const DIGITS = '0123456789';
const VOWELS = 'aeiou';
const CONSONANTS = 'bcdfghjklmnpqrstvwxyz';
const LETTERS = VOWELS.toUpperCase() + VOWELS + CONSONANTS.toUpperCase() + CONSONANTS;
const PRINTABLE = String.fromCharCode(...Array.from({ length: 95 }, (_, at) => 32 + at));
const BLOCK_BYTES = 16;
const STEPS_PER_DERIVATION = 200_000;

// The Master Password algorithm: its scope, its alphabets and its shapes of password.
const SCOPE = 'com.lyndir.masterpassword';
const ALPHABETS = new Map(
  Object.entries({
    C: CONSONANTS.toUpperCase(),
    c: CONSONANTS,
    v: VOWELS,
    a: LETTERS,
    n: DIGITS,
    o: "@&%?,=[]_:-+*$#!'^~;()/.",
    x: `${LETTERS}${DIGITS}!@#$%^&*()`,
  }),
);
const withNumberAfterEach = (syllables: string[]): string[] =>
  syllables.map((_, at) => syllables.toSpliced(at + 1, 0, 'no').join(''));
const LONG_ENDINGS = ['vvv', 'cvv', 'vcv', 'vvc', 'ccv', 'vcc', 'cvc'];
const SHAPES = new Map(
  Object.entries({
    maximum: [`ano${'x'.repeat(17)}`, `a${'x'.repeat(17)}no`],
    long: LONG_ENDINGS.flatMap((endings) => withNumberAfterEach(Array.from(endings, (ending) => `Cvc${ending}`))),
    medium: withNumberAfterEach(['Cvc', 'Cvc']),
    short: ['Cvcn'],
    basic: ['aaanaaan', 'aannaaan', 'aaannaaa'],
    pin: ['nnnn'],
  }),
);

const COUNTER: Parameter<number> = {
  wants: 'a number from 0 up, written in the call',
  accept: (value, isConstant) =>
    isConstant && typeof value === 'bigint' && value >= 0n ? Number(value % 2n ** 32n) : undefined,
};

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const scoped = (text: string): Buffer =>
  Buffer.concat([Buffer.from(SCOPE), uint32(bytesOf(text).length), bytesOf(text)]);

function derivePassword(counter: number, kind: string, password: string, user: string, site: string): string {
  const shapes = SHAPES.get(kind);
  if (!shapes) return `cannot find password template ${kind}`;
  const key = scryptSync(bytesOf(password), scoped(user), 64, { N: 32768, r: 8, p: 2, maxmem: 2 ** 26 });
  const seed = createHmac('sha256', key).update(scoped(site)).update(uint32(counter)).digest();
  const choose = (choices: ArrayLike<string>, at: number): string => choices[seed.readUInt8(at) % choices.length] ?? '';
  return Array.from(choose(shapes, 0), (kindOfLetter, at) => choose(ALPHABETS.get(kindOfLetter) ?? '', at + 1)).join(
    '',
  );
}

/** The password itself, cut or filled with zeros: Sprig derives nothing. */
const aesKey = (password: string): Buffer => Buffer.concat([bytesOf(password)], 32);

function encrypt(password: string, text: string): string {
  if (text === '') return '';
  const vector = randomBytes(BLOCK_BYTES);
  const cipher = createCipheriv('aes-256-cbc', aesKey(password), vector);
  return Buffer.concat([vector, cipher.update(bytesOf(text)), cipher.final()]).toString('base64');
}

function decrypt(password: string, encoded: string): string {
  if (encoded === '') return '';
  const bytes = decodeBase64(encoded);
  if (typeof bytes === 'number') fail('the text is not base64');
  try {
    const cipher = createDecipheriv('aes-256-cbc', aesKey(password), bytes.subarray(0, BLOCK_BYTES));
    return textOf(Buffer.concat([cipher.update(bytes.subarray(BLOCK_BYTES)), cipher.final()]));
  } catch {
    return fail('the password is wrong, or the text is damaged');
  }
}

function shuffle(text: string): string {
  const shuffled: string[] = [];
  for (const character of text) {
    const at = randomInt(shuffled.length + 1);
    shuffled.push(shuffled[at] ?? character);
    shuffled[at] = character;
  }
  return shuffled.join('');
}

const randomText = (alphabet: string): GoFunction =>
  fn(
    [INT],
    (length) => Array.from({ length }, () => alphabet.charAt(randomInt(alphabet.length))).join(''),
    (length) => Math.max(length, 0) * 2,
  );

const digest = (algorithm: string): GoFunction =>
  fn(
    [TEXT],
    (text) => createHash(algorithm).update(bytesOf(text)).digest('hex'),
    () => 20,
  );

export const CRYPTO_FUNCTIONS: Functions = {
  sha1sum: digest('sha1'),
  sha256sum: digest('sha256'),
  derivePassword: fn([COUNTER, TEXT, TEXT, TEXT, TEXT], derivePassword, () => STEPS_PER_DERIVATION),
  encryptAES: fn([TEXT, TEXT], encrypt, () => 100),
  decryptAES: fn([TEXT, TEXT], decrypt, () => 100),
  uuidv4: fn([], () => randomUUID()),
  shuffle: fn([TEXT], shuffle, (text) => text.length * 2),
  randAlpha: randomText(LETTERS),
  randAlphaNum: randomText(LETTERS + DIGITS),
  randNumeric: randomText(DIGITS),
  randAscii: randomText(PRINTABLE),
};
