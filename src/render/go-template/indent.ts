import { fail } from './faults.js';
import { checkTextLength } from './limits.js';
import { countOf } from './text.js';

export function repeatText(text: string, count: number): string {
  if (count < 0) fail('the count is negative');
  checkTextLength(text.length * count);
  return text === '' ? '' : text.repeat(count);
}

/** Puts `width` spaces after each line break. */
export function hang(text: string, width: number): string {
  checkTextLength(countOf(text, '\n') * width);
  return text.replaceAll('\n', `\n${repeatText(' ', width)}`);
}
