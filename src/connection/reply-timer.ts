import type { Socket } from 'node:net';
import { now, startTimer } from './clock';

/** Below this, the operating system takes a request whole, with no further help from the process. */
const LARGE_REQUEST_BYTES = 64 * 1024;

/** How much of what was written the operating system has yet to take. `writableLength` falls only when a write is done. */
function unsentBytes(socket: Socket | undefined): number {
  const handle = (socket as { _handle?: { writeQueueSize?: number } } | undefined)?._handle;
  return socket?.writableLength ? (handle?.writeQueueSize ?? socket.writableLength) : 0;
}

/**
 * Limits how long nothing may move while a reply is awaited, so that a slow link is no failure. Nor is a busy process:
 * a large request moves only while the event loop runs, so the wait starts again if it was held up on this side.
 */
export class ReplyTimer {
  readonly #timeoutMS: number;
  readonly #socket: Socket | undefined;
  readonly #onTimeout: () => void;
  #stop!: () => void;
  #progressAt = -Infinity;

  /** Start it just after the request is written to `socket`. */
  constructor(timeoutMS: number, socket: Socket | undefined, onTimeout: () => void) {
    this.#timeoutMS = timeoutMS;
    this.#socket = socket;
    this.#onTimeout = onTimeout;
    this.#start(timeoutMS, (socket?.writableLength ?? 0) >= LARGE_REQUEST_BYTES);
  }

  /** Notes that a part of the reply has been read. */
  noteProgress(): void {
    this.#progressAt = now();
  }

  stop(): void {
    this.#stop();
  }

  #start(ms: number, isSending: boolean): void {
    const [dueAt, unsent] = [now() + ms, unsentBytes(this.#socket)];
    const expire = (): void => {
      const wasBusy = now() - dueAt > this.#timeoutMS / 10;
      const left = this.#progressAt + this.#timeoutMS - now();
      if (left > 0) this.#start(left, false);
      else if (unsentBytes(this.#socket) < unsent || (isSending && wasBusy)) this.#start(this.#timeoutMS, false);
      else this.#onTimeout();
    };
    this.#stop = startTimer(ms, expire, 'background');
  }
}
