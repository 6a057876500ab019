import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Readable, Transform, type Writable } from 'node:stream';
import { MIB } from '../support/text-file.js';
import type { Environment } from './connection.js';

const COMPLAINT_CHARACTERS = 2000;
/** So that the program keeps working while its reader waits for the disk. */
const READ_AHEAD_BYTES = MIB;
const LARGE_CHUNK_BYTES = 32 * 1024;
const GATHER_MS = 3;

/** A program that has been started, on this machine or in a task. */
export interface Process {
  readonly stdin: Writable;
  /** The end of this stream does not mean that the program succeeded. */
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** The exit code, or why there is none. */
  readonly ended: Promise<number | Error>;
  /** Harmless after its end. Output that has not been read is dropped. */
  stop(): void;
}

/**
 * pg_dump writes 4 kB at a time, and waking this process for each write slows both. After a small chunk, this stream
 * takes nothing for a moment, so that the next chunks gather in the pipe.
 */
const gathering = () =>
  new Transform({
    writableHighWaterMark: 1,
    readableHighWaterMark: READ_AHEAD_BYTES,
    transform(chunk: Buffer, _, done) {
      this.push(chunk);
      if (chunk.length < LARGE_CHUNK_BYTES) setTimeout(done, GATHER_MS);
      else done();
    },
  });

export function localProcess([program = '', ...args]: readonly string[], env: Environment): Process {
  const child = spawn(program, args, { env, stdio: 'pipe' });
  // At once: Node discards the output of a child that ends before anything listens.
  const stdout = child.stdout.pipe(gathering());
  return {
    stdin: child.stdin,
    stdout,
    stderr: child.stderr,
    ended: once(child, 'close').then(
      ([code]) => code ?? new Error('it was killed'),
      (error) => error,
    ),
    stop() {
      child.kill('SIGKILL');
      child.stdout.destroy();
      stdout.destroy();
    },
  };
}

/** Returns a function that returns the last text that the program wrote to stderr. */
export function complaintsOf({ stderr }: Process): () => string {
  let complaints = '';
  stderr.on('data', (text) => {
    complaints = (complaints + text).slice(-COMPLAINT_CHARACTERS);
  });
  return () => complaints.trim();
}

/** For a program with little output. */
export async function outputOf(process: Process) {
  const complaints = complaintsOf(process);
  const chunks: Buffer[] = [];
  process.stdout.on('data', (chunk) => chunks.push(chunk));
  const end = await process.ended;
  return { end, stdout: Buffer.concat(chunks), stderr: complaints() };
}
