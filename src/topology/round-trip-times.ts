const WEIGHT_OF_NEW_SAMPLE = 0.2;
const SAMPLES_KEPT = 10;

/** One server's recent round trips, in milliseconds. */
export class RoundTripTimes {
  /** Exponentially weighted; undefined before the first sample. */
  average: number | undefined;
  #samples: number[] = [];

  /** The least of the recent samples, or 0 until there are two. */
  get minimum(): number {
    return this.#samples.length < 2 ? 0 : Math.min(...this.#samples);
  }

  add(sample: number): void {
    this.average = WEIGHT_OF_NEW_SAMPLE * sample + (1 - WEIGHT_OF_NEW_SAMPLE) * (this.average ?? sample);
    if (this.#samples.push(sample) > SAMPLES_KEPT) this.#samples.shift();
  }

  reset(): void {
    this.average = undefined;
    this.#samples = [];
  }
}
