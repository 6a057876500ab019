import { formatValue, show } from './format-value.js';
import { checkTextLength } from './limits.js';
import { type GoValue, integerOf, isNil, typeOf } from './values.js';

// Flags, then width, precision and verb, each of which may name its argument as `[n]`.
const DIRECTIVE =
  /%([-+# 0]*)(\[[^\]]{0,64}\]|\[)?(\*|\d+)?(?:(\.(?=.))(\[[^\]]{0,64}\]|\[)?(\*|\d*))?(\[[^\]]{0,64}\]|\[)?(.?)/gsu;
const MAX_WIDTH = 1_000_000;

/** The arguments of one call, and which is next. */
class Arguments {
  private readonly values: readonly GoValue[];
  private next = 0;
  private reordered = false;

  constructor(values: readonly GoValue[]) {
    this.values = values;
  }

  /** Follows an `[n]`; false if there is no such argument. */
  seek(index: string | undefined): boolean {
    if (index === undefined) return true;
    this.reordered = true;
    const position = /^\[\d+\]$/.test(index) ? Number(index.slice(1, -1)) : 0;
    if (position < 1 || position > this.values.length) return false;
    this.next = position - 1;
    return true;
  }

  /** Undefined when none is left. */
  take(): GoValue {
    return this.next < this.values.length ? (this.values[this.next++] ?? null) : undefined;
  }

  /** A width or precision: its digits, or for `*` the next argument. */
  size(written: string): number | undefined {
    const size = Number(written === '*' ? integerOf(this.take()) : written);
    return Math.abs(size) <= MAX_WIDTH ? size : undefined;
  }

  unused(): string {
    if (this.reordered || this.next >= this.values.length) return '';
    const shown = this.values
      .slice(this.next)
      .map((value) => (isNil(value) ? '<nil>' : `${typeOf(value)}=${show(value)}`));
    return `%!(EXTRA ${shown.join(', ')})`;
  }
}

function formatDirective(match: RegExpExecArray, values: Arguments): string {
  const [, written = '', widthIndex, widthText, dot, precisionIndex, precisionText = '', verbIndex, verb] = match;
  let flags = written;
  let complaints = '';
  let indexed = values.seek(widthIndex) && !(widthIndex && widthText !== '*' && (widthText || dot));
  let width = widthText === undefined ? undefined : values.size(widthText);
  if (widthText !== undefined && width === undefined) complaints += '%!(BADWIDTH)';
  if (width !== undefined && width < 0) [width, flags] = [-width, `${flags}-`];
  indexed = values.seek(precisionIndex) && indexed;
  let precision = dot ? values.size(precisionText) : undefined;
  if (dot && (precision === undefined || precision < 0))
    [precision, complaints] = [undefined, `${complaints}%!(BADPREC)`];
  indexed = values.seek(verbIndex) && indexed;
  if (!verb) return `${complaints}%!(NOVERB)`;
  if (verb === '%') return `${complaints}%`;
  if (!indexed) return `${complaints}%!${verb}(BADINDEX)`;
  const value = values.take();
  return (
    complaints + (value === undefined ? `%!${verb}(MISSING)` : formatValue(value, { verb, flags, width, precision }))
  );
}

/** Go's `fmt.Sprintf`, which reports a mistake in its result and never fails. */
export function sprintf(format: string, given: readonly GoValue[]): string {
  const values = new Arguments(given);
  let text = '';
  let copied = 0;
  for (const match of format.matchAll(DIRECTIVE)) {
    text += format.slice(copied, match.index) + formatDirective(match, values);
    copied = match.index + match[0].length;
    checkTextLength(text.length);
  }
  return text + format.slice(copied) + values.unused();
}

/** Go's `fmt.Sprint`: a space goes between two values when neither is a string. */
export const sprint = (values: readonly GoValue[]): string =>
  values
    .map(
      (value, at) =>
        (at > 0 && typeof value !== 'string' && typeof values[at - 1] !== 'string' ? ' ' : '') + show(value),
    )
    .join('');
