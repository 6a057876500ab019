import { randomBytes } from 'node:crypto';
import { PassThrough, Readable, Writable } from 'node:stream';
import relayScript from '../../jobs/scripts/relay.sh';
import { DeployError, messageOf } from '../support/errors.js';
import { type Environment, ServerError } from './connection.js';
import { ExecSession, type TaskAddress } from './nomad-exec.js';
import { outputOf, type Process } from './process.js';

const SCRIPT = relayScript.replace(/^\s*(#.*)?\n/gm, '');
const BEATS_PER_SILENCE = 6;
const SILENCE_SECONDS = 30;
const FAREWELL_MS = 5000;
const FRAME_BYTES = 256 * 1024;
const MARK_START = 0xff;
const STATUS_DIGITS = 3;

/** Takes the relay's last words, a random mark and the exit code, off the end of the output. */
export class Trailer {
  readonly nonce = randomBytes(16).toString('hex');
  readonly #mark = Buffer.concat([Buffer.of(MARK_START), Buffer.from(this.nonce)]);
  #held: Buffer = Buffer.alloc(0);

  /** Gives the bytes that are surely output. A reply of Postgres never ends as the mark begins, so none is held up. */
  strip(chunk: Buffer): Buffer {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    const start = bytes.lastIndexOf(MARK_START);
    const known = Math.min(bytes.length - start, this.#mark.length);
    const isMark = start >= 0 && this.#mark.compare(bytes, start, start + known, 0, known) === 0;
    this.#held = bytes.subarray(isMark ? start : bytes.length);
    return isMark ? bytes.subarray(0, start) : bytes;
  }

  get exitCode(): number | undefined {
    if (this.#held.length < this.#mark.length + STATUS_DIGITS) return undefined;
    return Number(this.#held.subarray(this.#mark.length).toString());
  }
}

/** A program in a Nomad task, under jobs/scripts/relay.sh. It ends soon after this process does, however that ends. */
export class TaskProcess implements Process {
  readonly stdin = new Writable({
    highWaterMark: FRAME_BYTES,
    writev: (chunks, done) => void this.#write(Buffer.concat(chunks.map(({ chunk }) => chunk))).then(() => done()),
    final: (done) => void this.#send('end\n').then(() => done()),
  });
  readonly stdout = new Readable({ highWaterMark: FRAME_BYTES, read: () => this.#session.resume() });
  readonly stderr = new PassThrough();
  readonly ended: Promise<number | Error>;
  readonly #session: ExecSession;
  readonly #heartbeat: NodeJS.Timeout;
  #farewell: NodeJS.Timeout | undefined;
  #isOver = false;

  /** `env` reaches the program without passing through a URL or a log. */
  constructor(task: TaskAddress, command: readonly string[], env: Environment = {}, silenceSeconds = SILENCE_SECONDS) {
    const trailer = new Trailer();
    let end: (result: number | Error) => void;
    this.ended = new Promise((resolve) => {
      end = resolve;
    });
    this.#session = new ExecSession(
      task,
      ['bash', '--norc', '-c', SCRIPT, 'deploy-ci', String(silenceSeconds), ...command],
      {
        stdout: (chunk) => {
          const bytes = trailer.strip(chunk);
          if (bytes.length > 0 && !this.#isOver && !this.stdout.push(bytes)) this.#session.pause();
          if (trailer.exitCode !== undefined) this.#sayFarewell();
        },
        stderr: (chunk) => this.stderr.write(chunk),
        closed: (error) => {
          this.#isOver = true;
          clearInterval(this.#heartbeat);
          clearTimeout(this.#farewell);
          this.stdin.destroy();
          this.stdout.push(null);
          this.stderr.end();
          const cut = `the connection through Nomad to the task ${task.task} ended early`;
          // After the streams' own events, as a child process's end is.
          setImmediate(end, trailer.exitCode ?? error ?? new DeployError('exec-cut', cut));
        },
      },
    );
    const settings = Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}\0`));
    void this.#send(`${trailer.nonce}\n${settings.join('')}\0`);
    this.#heartbeat = setInterval(() => this.#send('beat\n'), (silenceSeconds * 1000) / BEATS_PER_SILENCE).unref();
  }

  async #send(line: string, bytes: Buffer = Buffer.alloc(0)): Promise<void> {
    if (!this.#isOver) await this.#session.send(Buffer.concat([Buffer.from(line), bytes]));
  }

  async #write(bytes: Buffer): Promise<void> {
    for (let start = 0; start < bytes.length; start += FRAME_BYTES) {
      const frame = bytes.subarray(start, start + FRAME_BYTES);
      await this.#send(`${frame.length}\n`, frame);
    }
  }

  /** Reads on until Nomad closes, since it would keep a session whose output nobody takes. */
  #sayFarewell(): void {
    if (this.#isOver) return;
    void this.#send('stop\n');
    this.#isOver = true;
    this.#session.resume();
    this.#farewell = setTimeout(() => this.#session.hangUp(), FAREWELL_MS);
  }

  stop(): void {
    this.#sayFarewell();
    this.stdin.destroy();
    this.stdout.destroy();
  }
}

const ECHO_MS = 20_000;

/** Why programs cannot run in this task, if they cannot. Every byte must come back as it was sent. */
export async function execFault(task: TaskAddress): Promise<Error | undefined> {
  const sent = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const echo = new TaskProcess(task, ['cat']);
  const timer = setTimeout(() => echo.stop(), ECHO_MS);
  echo.stdin.end(sent);
  const { end, stdout, stderr } = await outputOf(echo).finally(() => clearTimeout(timer));
  if (end === 0 && stdout.equals(sent)) return undefined;
  if (end instanceof ServerError) return end;
  const message = `bash, cat and dd in the task ${task.task} did not echo a test: ${stderr || messageOf(end)}`;
  return new DeployError('exec-failed', message);
}
