import { bytesOf, hasRawBytes, textOf } from '../../support/raw-bytes.js';
import type { Place } from './faults.js';
import { checkTextLength } from './limits.js';
import type { Statement } from './syntax.js';

/** What a template wrote, and which statement wrote each part. */
export class Output {
  private readonly parts: string[] = [];
  private readonly writers: Statement[] = [];
  private length = 0;
  private places: Place[] | undefined;

  write(text: string, writer: Statement): void {
    this.length += text.length;
    checkTextLength(this.length);
    this.parts.push(text);
    this.writers.push(writer);
  }

  text(): string {
    const text = this.parts.join('');
    // The halves of a character that was cut in two may have met again.
    return hasRawBytes(text) ? textOf(bytesOf(text)) : text;
  }

  /** Where the first visible character of a line of the output was written. */
  sourceOf(line: number): Place | undefined {
    this.places ??= this.placeEachLine();
    return this.places[line - 1] ?? this.places.at(-1);
  }

  private placeEachLine(): Place[] {
    const places: Place[] = [];
    let line = 0;
    this.writers.forEach(({ kind, place }, at) => {
      (this.parts[at] ?? '').split('\n').forEach((text, offset) => {
        if (offset > 0) line++;
        if (text.trim() !== '') places[line] ??= kind === 'text' ? { ...place, line: place.line + offset } : place;
      });
    });
    return places;
  }
}
