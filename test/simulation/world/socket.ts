import { AsyncResource } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import type { Clock } from './clock';

export interface DialOptions {
  readonly host: string;
  readonly port: number;
  readonly onread?: { buffer(): Buffer; callback(length: number, buffer: Buffer): unknown };
}

/** The client's end of a link: as much of `net.Socket` as the driver uses. It calls back in the context that dialled. */
export class Socket extends EventEmitter {
  readonly writableLength = 0;
  destroyed = false;
  hasRef = true;
  readonly #context = new AsyncResource('Socket');

  constructor(
    private readonly clock: Clock,
    private readonly options: DialOptions,
    private readonly far: { onBytes(bytes: Buffer): void; onHangUp(): void },
  ) {
    super();
  }

  write(bytes: Buffer, onFlushed?: () => void): boolean {
    if (!this.destroyed) this.far.onBytes(Buffer.from(bytes));
    if (onFlushed) process.nextTick(onFlushed);
    return true;
  }

  destroy(): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.far.onHangUp();
    this.clock.after(0, () => this.tell('close'));
    return this;
  }

  ref(): this {
    this.hasRef = true;
    return this;
  }

  unref(): this {
    this.hasRef = false;
    return this;
  }

  cork(): void {}

  uncork(): void {}

  resume(): this {
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  /** For the network: emits an event. */
  tell(event: string, value?: unknown): void {
    this.#context.runInAsyncScope(() => this.emit(event, value));
  }

  /** For the network: ends the socket with a system error. */
  fail(code: string): void {
    if (this.destroyed) return;
    this.destroy();
    this.tell('error', Object.assign(new Error(code), { code }));
  }

  /** For the network: hands over bytes that have arrived. */
  receive(bytes: Buffer): void {
    const { onread } = this.options;
    if (onread === undefined) return this.tell('data', bytes);
    this.#context.runInAsyncScope(() => {
      for (let at = 0; at < bytes.length && !this.destroyed;) {
        const buffer = onread.buffer();
        const length = bytes.copy(buffer, 0, at);
        at += length;
        onread.callback(length, buffer);
      }
    });
  }
}
