import { createHash } from 'node:crypto';

/** Choices that depend only on the seed and on how many were made before. */
export class Random {
  #drawn = 0;

  constructor(private readonly seed: string) {}

  /** An integer from 0 up to, but not including, `end`. */
  below(end: number): number {
    return createHash('sha1').update(`${this.seed} ${this.#drawn++}`).digest().readUInt32LE() % end;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const left = [...items];
    return items.map(() => left.splice(this.below(left.length), 1)[0]);
  }
}
