import { PassThrough, Readable, Writable } from 'node:stream';
import relayScript from '../../jobs/scripts/relay.sh';
import { DeployError, messageOf } from '../support/errors.js';
import { type Environment, ServerError } from './connection.js';
import { ExecSession, execRefusal, type TaskAddress } from './nomad-exec.js';
import { outputOf, type Process } from './process.js';
import { RelayOutput } from './relay-output.js';

const SCRIPT = relayScript.replace(/^\s*(#.*)?\n/gm, '');

/** In place of a program, and followed by a port of the task's loopback address. */
export const CONNECT = '--connect';

const BEATS_PER_SILENCE = 6;
const SILENCE_SECONDS = 30;
const FAREWELL_MS = 5000;
const FRAME_BYTES = 256 * 1024;

/** The parts of output that may be on their way. Together they must fit in the 1 MB that Docker buffers. */
const PARTS_AHEAD = 3;

/**
 * A program in a Nomad task, under jobs/scripts/relay.sh. It ends soon after this process does, however that ends.
 * Requests for output queue behind input, so the program must not need much of both at once.
 */
export class TaskProcess implements Process {
  readonly stdin = new Writable({
    highWaterMark: FRAME_BYTES,
    writev: (chunks, done) => void this.#write(Buffer.concat(chunks.map(({ chunk }) => chunk))).then(() => done()),
    final: (done) => void this.#send('end\n').then(() => done()),
  });
  readonly stdout = new Readable({ highWaterMark: FRAME_BYTES, read: () => this.#askForOutput() });
  readonly stderr = new PassThrough();
  readonly ended: Promise<number | Error>;
  readonly #session: ExecSession;
  readonly #heartbeat: NodeJS.Timeout;
  #farewell: NodeJS.Timeout | undefined;
  #isOver = false;
  #partsToAsk = PARTS_AHEAD;

  /** `env` reaches the program without passing through a URL or a log. */
  constructor(task: TaskAddress, command: readonly string[], env: Environment = {}, silenceSeconds = SILENCE_SECONDS) {
    // Nomad sends 1 kB at a time, which is slow to hand on. Only a connection cannot wait for the rest of a part.
    const part: Buffer[] = [];
    const passOn = () => part.length > 0 && !this.stdout.destroyed && this.stdout.push(Buffer.concat(part.splice(0)));
    const output = new RelayOutput(
      (bytes) => {
        part.push(bytes);
        if (command[0] === CONNECT) passOn();
      },
      () => {
        passOn();
        this.#partsToAsk++;
        if (this.stdout.readableLength < FRAME_BYTES) this.#askForOutput();
      },
    );
    let end: (result: number | Error) => void;
    this.ended = new Promise((resolve) => {
      end = resolve;
    });
    this.#session = new ExecSession(
      task,
      ['bash', '--norc', '-c', SCRIPT, 'deploy-ci', String(silenceSeconds), ...command],
      {
        stdout: (chunk) => {
          output.take(chunk);
          if (output.exitCode !== undefined) this.#sayFarewell();
        },
        stderr: (chunk) => this.stderr.write(chunk),
        closed: (error) => {
          this.#isOver = true;
          clearInterval(this.#heartbeat);
          clearTimeout(this.#farewell);
          this.stdin.destroy();
          this.stdout.push(null);
          this.stderr.end();
          const cut = `the connection through Nomad to the task ${task.task} closed early`;
          // After the streams' own events, as a child process's end is.
          setImmediate(end, output.exitCode ?? error ?? new DeployError('exec-cut', cut));
        },
      },
    );
    const settings = Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}\0`));
    void this.#send(`${output.nonce}\n${settings.join('')}\0`);
    this.#askForOutput();
    this.#heartbeat = setInterval(() => this.#send('beat\n'), (silenceSeconds * 1000) / BEATS_PER_SILENCE).unref();
  }

  async #send(line: string, bytes: Buffer = Buffer.alloc(0)): Promise<void> {
    if (!this.#isOver) await this.#session.send(Buffer.concat([Buffer.from(line), bytes]));
  }

  #askForOutput(): void {
    if (this.#partsToAsk > 0) void this.#send('more\n'.repeat(this.#partsToAsk));
    this.#partsToAsk = 0;
  }

  async #write(bytes: Buffer): Promise<void> {
    for (let start = 0; start < bytes.length; start += FRAME_BYTES) {
      const frame = bytes.subarray(start, start + FRAME_BYTES);
      await this.#send(`${frame.length}\n`, frame);
    }
  }

  /** Leaves the closing to Nomad, which would keep a session whose output nobody takes. */
  #sayFarewell(): void {
    if (this.#isOver) return;
    void this.#send('stop\n');
    this.#isOver = true;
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
  const refusal = end instanceof ServerError ? end : await execRefusal(task);
  if (refusal) return refusal;
  const message = `bash, cat and dd in the task ${task.task} did not echo the test data: ${stderr || messageOf(end)}`;
  return new DeployError('exec-failed', message);
}
