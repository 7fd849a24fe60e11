import { now } from '../clock';

/** So many calls in a row must give up, each at a moment of its own, before that is taken for a time limit. */
const SAMPLES = 5;
/** A signal that has lasted this much longer than the others is of another kind. */
const OUTLASTED = 1.5;

/** Learns how long callers' signals last. A signal does not say when it will be aborted, even if a timer will do it. */
export class Patience {
  readonly #firstSeen = new WeakMap<AbortSignal, number>();
  #ages: number[] = [];
  #ms = Infinity;
  #last: { readonly signal: WeakRef<AbortSignal>; readonly time: number } | undefined;

  get isKnown(): boolean {
    return this.#ms !== Infinity;
  }

  /** How long the signal is likely to last yet. */
  remaining(signal: AbortSignal): number {
    const age = this.ageOf(signal);
    return age > this.#ms * OUTLASTED ? Infinity : this.#ms - age;
  }

  /** The time since a call with this signal first had to wait. */
  ageOf(signal: AbortSignal): number {
    const time = now();
    const firstSeen = this.#firstSeen.get(signal);
    if (firstSeen === undefined) this.#firstSeen.set(signal, time);
    return time - (firstSeen ?? time);
  }

  /** For the call that has waited longest, or one that has had its turn. Many at once are one decision to cancel. */
  noteAbort(signal: AbortSignal): void {
    const [last, time] = [this.#last, now()];
    if (last !== undefined && (time - last.time < 1 || last.signal.deref() === signal)) return;
    this.#last = { signal: new WeakRef(signal), time };
    if (this.#ages.push(this.ageOf(signal)) < SAMPLES) return;
    this.#ms = Math.min(...this.#ages);
    this.#ages = [];
  }

  noteSuccess(): void {
    this.#ages.length = 0;
  }

  forget(): void {
    this.#ages.length = 0;
    this.#ms = Infinity;
  }
}
