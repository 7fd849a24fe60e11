import { setImmediate } from 'node:timers';

/** Node empties its microtask and tick queues between two immediates, so one turn of its loop can serve many events. */
const EVENTS_PER_TURN = 32;

export class Alarm {
  constructor(
    readonly at: number,
    readonly order: number,
    public callback: (() => void) | undefined,
  ) {}

  cancel(): void {
    this.callback = undefined;
  }
}

const isBefore = (a: Alarm, b: Alarm): boolean => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Virtual time. Events run by their time, and then in the order in which they were set. */
export class Clock {
  now = 0;
  /** How many events have run. */
  events = 0;
  /** A binary heap. */
  readonly #alarms: Alarm[] = [];
  #count = 0;

  /** The time of the next event, or earlier. */
  get nextAt(): number {
    return this.#alarms.at(0)?.at ?? Infinity;
  }

  after(ms: number, callback: () => void): Alarm {
    return this.at(this.now + ms, callback);
  }

  /** A time of Infinity never comes. */
  at(time: number, callback: () => void): Alarm {
    const alarm = new Alarm(Math.max(time, this.now), this.#count++, callback);
    if (time === Infinity) return alarm;
    const alarms = this.#alarms;
    let at = alarms.length;
    for (; at > 0 && isBefore(alarm, alarms[(at - 1) >> 1]); at = (at - 1) >> 1) alarms[at] = alarms[(at - 1) >> 1];
    return (alarms[at] = alarm);
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Runs events, each once the microtasks and ticks of the last are done, until `isOver` or until none is left. */
  run(isOver: () => boolean, onError: (error: unknown) => void): Promise<void> {
    return new Promise((resolve) => {
      let hasEnded = false;
      const step = (isLastOfTurn: boolean): void => {
        if (hasEnded) return;
        const alarm = isOver() ? undefined : this.#next();
        if (alarm === undefined) {
          hasEnded = true;
          return resolve();
        }
        if (isLastOfTurn) turn();
        this.now = alarm.at;
        this.events++;
        try {
          alarm.callback?.();
        } catch (error) {
          onError(error);
        }
      };
      const turn = (): void => {
        for (let left = EVENTS_PER_TURN; left > 0; left--) setImmediate(step, left === 1);
      };
      turn();
    });
  }

  #next(): Alarm | undefined {
    const alarms = this.#alarms;
    while (alarms.length > 0) {
      const first = alarms[0];
      const last = alarms.pop() as Alarm;
      let at = 0;
      for (let child = 1; child < alarms.length; at = child, child = 2 * at + 1) {
        if (child + 1 < alarms.length && isBefore(alarms[child + 1], alarms[child])) child++;
        if (!isBefore(alarms[child], last)) break;
        alarms[at] = alarms[child];
      }
      if (alarms.length > 0) alarms[at] = last;
      if (first.callback !== undefined) return first;
    }
    return undefined;
  }
}
