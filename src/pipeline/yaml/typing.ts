import { textOf } from '../../support/raw-bytes.js';
import type { Scalar } from './value.js';

const WORDS = new Map<string, Scalar>();
for (const [value, spellings] of [
  [true, 'y Y yes Yes YES true True TRUE on On ON'],
  [false, 'n N no No NO false False FALSE off Off OFF'],
  [null, ' ~ null Null NULL'],
  [Number.NaN, '.nan .NaN .NAN'],
  [Number.POSITIVE_INFINITY, '.inf .Inf .INF +.inf +.Inf +.INF'],
  [Number.NEGATIVE_INFINITY, '-.inf -.Inf -.INF'],
] as const) {
  for (const spelling of spellings.split(' ')) WORDS.set(spelling, value);
}

const INTEGER = /^([-+]?)(0[xX][0-9a-fA-F]+|0[bB][01]+|0[oO]?[0-7]+|0|[1-9][0-9]*)$/;
const FLOAT = /^[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?$/;
const FRACTION = /^\.[0-9]+(_[0-9]+)*([eE][-+]?[0-9]+(_[0-9]+)*)?$/;
const INT64 = 2n ** 63n;

function integer(text: string): bigint | undefined {
  const [, sign, digits] = (text.length < 100 && INTEGER.exec(text)) || [];
  if (!digits) return undefined;
  const size = BigInt(/^0[0-7]/.test(digits) ? `0o${digits}` : digits);
  if (sign === '-') return size <= INT64 ? -size : undefined;
  return size < (sign ? INT64 : 2n * INT64) ? size : undefined;
}

function float(text: string): number | undefined {
  const value = FLOAT.test(text) ? Number(text) : Number.NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** What Go makes of an unquoted scalar. Dates and `1:30` stay text. */
export function typePlainScalar(text: string): Scalar {
  if (text.length <= 5) {
    const word = WORDS.get(text);
    if (word !== undefined) return word;
  }
  const first = text.charCodeAt(0);
  if (first > 0x39 || first < 0x2b) return text;
  if (text[0] === '.' && !FRACTION.test(text)) return text;
  const digits = text.replaceAll('_', '');
  return integer(digits) ?? float(digits) ?? text;
}

/** Whether a 64-bit float would be printed with other digits. Forms such as `0x1F` and `1_000` are numbers on purpose. */
export const changesAsNumber = (text: string, value: number | bigint): boolean =>
  String(Number(value)) !== text && /^-?\d+(\.\d*)?(e\d+)?$/i.test(text);

export const CORE_TAG = 'tag:yaml.org,2002:';

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** The value of a scalar with an explicit tag, or nothing when the text does not fit it. Unknown tags give text. */
export function typeTaggedScalar(tag: string, text: string): Scalar | undefined {
  const value = typePlainScalar(text);
  switch (tag.startsWith(CORE_TAG) && tag.slice(CORE_TAG.length)) {
    case 'null':
      return value === null ? null : undefined;
    case 'bool':
      return typeof value === 'boolean' ? value : undefined;
    case 'int':
      return typeof value === 'bigint' ? value : undefined;
    case 'float':
      return typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined;
    case 'timestamp':
      return /^\d{4}-\d\d?-\d\d?($|[Tt ])/.test(text) ? text : undefined;
    case 'binary': {
      const encoded = text.replaceAll('\n', '');
      return encoded.length % 4 === 0 && BASE64.test(encoded) ? textOf(Buffer.from(encoded, 'base64')) : undefined;
    }
    default:
      return text;
  }
}
