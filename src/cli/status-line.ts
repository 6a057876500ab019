import type { WriteStream } from 'node:tty';

const DELAY_MS = 2000;
const REDRAW_MS = 1000;

export function elapsed(milliseconds: number): string {
  const seconds = Math.floor(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/**
 * A temporary last line that shows how long the command has been silent. The spinner of the prompt library is not used,
 * because it hides the cursor, reads standard input and takes over Ctrl-C.
 */
class StatusLine {
  readonly #terminal: WriteStream;
  #startedAt = 0;
  #silentSince = 0;
  #timer: NodeJS.Timeout | undefined;
  #isShown = false;

  constructor(terminal: WriteStream) {
    this.#terminal = terminal;
  }

  start(): void {
    this.#startedAt = performance.now();
    this.#silentSince = this.#startedAt;
    this.#drawAfter(DELAY_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#isShown) return;
    this.#terminal.cursorTo(0);
    this.#terminal.clearLine(1);
    this.#isShown = false;
  }

  makeRoom(): void {
    if (!this.#timer) return;
    this.stop();
    this.#silentSince = performance.now();
    this.#drawAfter(DELAY_MS);
  }

  #drawAfter(milliseconds: number): void {
    this.#timer = setTimeout(() => this.#draw(), milliseconds).unref();
  }

  #draw(): void {
    const now = performance.now();
    const silence = now - this.#silentSince;
    const [step, total] = [elapsed(silence), elapsed(now - this.#startedAt)];
    const text = `Still working: ${step}${step === total ? '' : ` (${total} in total)`}`;
    this.#terminal.cursorTo(0);
    // A line that wraps could not be erased. A terminal of unknown width reports 0 columns.
    this.#terminal.write(text.slice(0, (this.#terminal.columns || Infinity) - 1));
    this.#terminal.clearLine(1);
    this.#isShown = true;
    this.#drawAfter(REDRAW_MS - (silence % REDRAW_MS));
  }
}

let active: StatusLine | undefined;

/** Shows the line during the long waits of `work`, and erases the line when `work` ends. */
export async function withStatusLine<T>(terminal: WriteStream, work: () => T | Promise<T>): Promise<T> {
  const line = new StatusLine(terminal);
  active = line;
  line.start();
  try {
    return await work();
  } finally {
    line.stop();
    active = undefined;
  }
}

/**
 * Erases the line before other output, and starts the delay again. No timer fires during `spawnSync`, so a program that
 * is started directly after a line of progress has the terminal to itself.
 */
export const makeRoom = (): void => active?.makeRoom();

/** For a prompt. The total time starts again after the answer. */
export async function withoutStatusLine<T>(work: () => Promise<T>): Promise<T> {
  active?.stop();
  try {
    return await work();
  } finally {
    active?.start();
  }
}
