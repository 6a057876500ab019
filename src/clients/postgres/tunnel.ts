import { Duplex } from 'node:stream';
import type { TaskAddress } from '../nomad-exec.js';
import { complaintsOf } from '../process.js';
import { CONNECT, TaskProcess } from '../task-process.js';

/** The server's own task, where its programs are and where it listens on the loopback address. */
export interface ServerTask extends TaskAddress {
  readonly port: number;
  /** For its programs, since the socket is faster. */
  readonly socketDirectory: string;
}

/** As much of a socket as `pg` uses, through Nomad's exec. Postgres sees a TCP client, and so asks for the password. */
export class Tunnel extends Duplex {
  readonly #relay: TaskProcess;

  constructor(task: ServerTask) {
    super({ allowHalfOpen: false });
    const relay = new TaskProcess(task, [CONNECT, String(task.port)]);
    this.#relay = relay;
    const complaints = complaintsOf(relay);
    relay.stdout.on('data', (bytes) => this.push(bytes) || relay.stdout.pause());
    relay.stdout.on('end', async () => {
      const end = await relay.ended;
      if (!(end instanceof Error)) this.push(null);
      else this.destroy(complaints() ? new Error(complaints().split('\n')[0]) : end);
    });
  }

  connect(): void {
    process.nextTick(() => this.emit('connect'));
  }

  setNoDelay(): void {}

  setKeepAlive(): void {}

  override _read(): void {
    this.#relay.stdout.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.#relay.stdin.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done());
  }

  /** `pg` ends the stream when it has said goodbye, and expects no answer. */
  override _final(done: () => void): void {
    done();
    this.destroy();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#relay.stop();
    done(error);
  }
}
