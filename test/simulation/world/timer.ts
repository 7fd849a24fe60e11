import { AsyncResource } from 'node:async_hooks';
import type { Alarm, Clock } from './clock';

/** One of the driver's timers. Like Node's, it calls back in the async context that set it. */
export class Timer {
  readonly #context = new AsyncResource('Timer');
  #alarm!: Alarm;
  #hasRef = true;

  constructor(
    private readonly clock: Clock,
    /** The timers that are still due, which this keeps up to date. */
    private readonly due: Set<Timer>,
    readonly ms: number,
    private readonly callback: () => void,
    private readonly repeats = false,
  ) {
    this.refresh();
  }

  refresh(): this {
    this.#alarm?.cancel();
    this.due.add(this);
    this.#alarm = this.clock.after(this.ms, () => {
      if (this.repeats) this.refresh();
      else this.due.delete(this);
      this.#context.runInAsyncScope(this.callback);
    });
    return this;
  }

  close(): void {
    this.#alarm.cancel();
    this.due.delete(this);
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  ref(): this {
    this.#hasRef = true;
    return this;
  }

  unref(): this {
    this.#hasRef = false;
    return this;
  }
}
