import { bytesOf } from '../../support/raw-bytes.js';
import { type Directive, formatInteger, formatReal, pad } from './format-number.js';
import { checkTextLength } from './limits.js';
import { quote } from './text.js';
import {
  Complex,
  GoObject,
  type GoValue,
  integerOf,
  isNil,
  isNilCollection,
  kindOf,
  sortedEntries,
  typeOf,
} from './values.js';

interface Style extends Directive {
  /** `%+v`: structs show their field names. */
  readonly names?: boolean;
  /** `%#v`: the value as Go source. */
  readonly source?: boolean;
}

const PLAIN: Style = { verb: 'v', flags: '' };
const NOT_FOR_BACKQUOTES = /[^\t -_a-~\u0080-\uD7FF\uE000-\uFEFE\uFF00-\u{10FFFF}]/u;

function formatBytes(text: string, style: Style): string {
  const { verb, flags, precision } = style;
  const digits = bytesOf(text).subarray(0, precision).toString('hex');
  const prefix = flags.includes('#') && digits ? '0x' : '';
  const joined = prefix + (flags.includes(' ') ? digits.replace(/..(?=.)/g, `$& ${prefix}`) : digits);
  return pad(verb === 'X' ? joined.toUpperCase() : joined, style);
}

function formatText(whole: string, style: Style): string | undefined {
  const { verb, flags, precision } = style;
  if (verb === 'x' || verb === 'X') return formatBytes(whole, style);
  const text = precision === undefined ? whole : [...whole.slice(0, 2 * precision)].slice(0, precision).join('');
  if (verb === 'q' || style.source) {
    const raw = flags.includes('#') && !NOT_FOR_BACKQUOTES.test(text);
    return pad(raw ? `\`${text}\`` : quote(text, '"', flags.includes('+')), style);
  }
  return verb === 's' || verb === 'v' ? pad(text, style) : undefined;
}

/** Checks the length as it goes: a width repeats for each item. */
function joinAll<Item>(items: Iterable<Item>, style: Style, format: (item: Item) => string): string {
  let length = 0;
  const parts = Array.from(items, (item) => {
    const part = format(item);
    length += part.length;
    checkTextLength(length);
    return part;
  });
  return parts.join(style.source ? ', ' : ' ');
}

function formatObject(value: GoObject, style: Style): string | undefined {
  const text = value.text();
  if (text !== undefined && 'vsxXq'.includes(style.verb) && !style.source) return formatText(text, style);
  if (value instanceof Complex) {
    const real = formatReal(value.parts[0], style);
    return real && `(${real}${formatReal(value.parts[1], { ...style, flags: `${style.flags}+` })}i)`;
  }
  if (!value.fields) return style.source ? text : undefined;
  const named = style.names || style.source;
  const fields = joinAll(value.fields, style, ([name, field]) => (named ? `${name}:` : '') + formatItem(field, style));
  return `${style.source ? value.type : ''}{${fields}}`;
}

function formatKnown(value: NonNullable<GoValue>, style: Style): string | undefined {
  if (typeof value === 'string') return formatText(value, style);
  if (typeof value === 'boolean') return 'tv'.includes(style.verb) ? pad(String(value), style) : undefined;
  if (typeof value === 'number') return formatReal(value, style);
  const integer = integerOf(value);
  const asText = value instanceof GoObject && value.text() !== undefined && 'vsxXq'.includes(style.verb);
  if (integer !== undefined && (!asText || style.source)) {
    const asHex = style.source && kindOf(value).startsWith('u');
    return formatInteger(integer, asHex ? { ...style, verb: 'x', flags: `${style.flags}#` } : style);
  }
  if (value instanceof GoObject) return formatObject(value, style);
  if (typeof value === 'bigint') return undefined;
  const items = Array.isArray(value)
    ? joinAll(value, style, (item) => formatItem(item, style))
    : joinAll(sortedEntries(value), style, ([key, item]) => `${formatItem(key, style)}:${formatItem(item, style)}`);
  if (style.source) return typeOf(value) + (isNilCollection(value) ? '(nil)' : `{${items}}`);
  return `${Array.isArray(value) ? '' : 'map'}[${items}]`;
}

function formatItem(value: GoValue, style: Style): string {
  if (isNil(value)) return style.source ? 'interface {}(nil)' : '<nil>';
  return (
    formatKnown(value, style) ?? `%!${style.verb}(${typeOf(value)}=${formatKnown(value, { ...style, verb: 'v' })})`
  );
}

/** One argument of `printf`. A verb that does not suit it gives Go's `%!verb(type=value)`. */
export function formatValue(value: GoValue, directive: Directive): string {
  const { verb, flags } = directive;
  if (isNil(value)) return verb === 'v' || verb === 'T' ? pad('<nil>', directive) : `%!${verb}(<nil>)`;
  if (verb === 'T') return formatItem(typeOf(value), { ...directive, verb: 's' });
  if (verb !== 'v') return formatItem(value, directive);
  const [names, source] = [flags.includes('+'), flags.includes('#')];
  return formatItem(value, { ...directive, flags: flags.replace(/[+#]/g, ''), names, source });
}

/** A value as `%v` prints it. */
export const show = (value: GoValue): string =>
  typeof value === 'string' ? value : typeof value === 'bigint' ? String(value) : formatItem(value, PLAIN);
