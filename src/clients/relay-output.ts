import { randomBytes } from 'node:crypto';

const MARK_START = 0xff;
const WORD_BYTES = 3;
const END_OF_PART = '...';

/** Splits what jobs/scripts/relay.sh writes into the program's output and the relay's own marks. */
export class RelayOutput {
  /** Random, so that no output can pass for a mark. */
  readonly nonce = randomBytes(16).toString('hex');
  /** Unset until all output has come. */
  exitCode: number | undefined;
  readonly #mark = Buffer.concat([Buffer.of(MARK_START), Buffer.from(this.nonce)]);
  #held: Buffer = Buffer.alloc(0);

  constructor(
    private readonly onBytes: (bytes: Buffer) => void,
    private readonly onEndOfPart: () => void,
  ) {}

  /** Where a mark starts, even if its end has yet to come. A reply of Postgres never ends as a mark starts. */
  #findMark(bytes: Buffer): number {
    const whole = bytes.indexOf(this.#mark);
    if (whole >= 0) return whole;
    const last = bytes.lastIndexOf(MARK_START);
    const tail = bytes.subarray(last);
    return last >= 0 && tail.equals(this.#mark.subarray(0, tail.length)) ? last : bytes.length;
  }

  take(chunk: Buffer): void {
    this.#held = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    for (;;) {
      const start = this.#findMark(this.#held);
      if (start > 0) this.onBytes(this.#held.subarray(0, start));
      this.#held = this.#held.subarray(start);
      const end = this.#mark.length + WORD_BYTES;
      if (this.#held.length < end) return;
      const word = this.#held.toString('latin1', this.#mark.length, end);
      this.#held = this.#held.subarray(end);
      if (word === END_OF_PART) this.onEndOfPart();
      else this.exitCode = Number(word);
    }
  }
}
