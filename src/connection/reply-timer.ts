import type { Socket } from 'node:net';
import { now, startTimer } from './clock';

/** Below this, the operating system takes a request whole, with no further help from the process. */
const LARGE_REQUEST_BYTES = 64 * 1024;

/**
 * Limits the wait for one reply, without blaming the server for a busy process. A large message moves only while the
 * event loop runs, so the wait starts again if the message turns out to have been held up on this side.
 */
export class ReplyTimer {
  readonly #timeoutMS: number;
  readonly #onTimeout: () => void;
  #stop!: () => void;
  #dueAt = 0;
  #progressAt = 0;

  /** Start it just after the request is written to `socket`. */
  constructor(timeoutMS: number, socket: Socket | undefined, onTimeout: () => void) {
    this.#timeoutMS = timeoutMS;
    this.#onTimeout = onTimeout;
    this.#start((socket?.writableLength ?? 0) >= LARGE_REQUEST_BYTES);
  }

  /** Notes that a part of the reply has been read. */
  noteProgress(): void {
    this.#progressAt = now();
  }

  stop(): void {
    this.#stop();
  }

  #start(isSending: boolean): void {
    this.#dueAt = now() + this.#timeoutMS;
    const expire = (): void => {
      const wasBusy = now() - this.#dueAt > this.#timeoutMS / 10;
      if (this.#progressAt >= this.#dueAt || (isSending && wasBusy)) this.#start(false);
      else this.#onTimeout();
    };
    this.#stop = startTimer(this.#timeoutMS, expire, 'background');
  }
}
