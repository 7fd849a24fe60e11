import type { ResumeToken } from './types';

/** Where a change lies in its stream. @internal */
export interface ChangePosition {
  readonly index: number;
  /** The token that resumes with this change. */
  readonly tokenBefore: ResumeToken | null;
}

/** Keeps the public resume token before every change that has left the cursor and has not been delivered. @internal */
export class ChangeProgress {
  readonly #undelivered = new Set<ChangePosition>();
  #count = 0;

  /** The position of the next change to leave the cursor. */
  next(tokenBefore: ResumeToken | null): ChangePosition {
    return { index: this.#count++, tokenBefore };
  }

  /** The token may not pass this change. */
  hold(position: ChangePosition): void {
    this.#undelivered.add(position);
  }

  release(position: ChangePosition): void {
    this.#undelivered.delete(position);
  }

  /** The token to resume from, when the cursor has reached `latest`. */
  token(latest: ResumeToken | null): ResumeToken | null {
    let first: ChangePosition | undefined;
    for (const each of this.#undelivered) if (first === undefined || each.index < first.index) first = each;
    return first === undefined ? latest : first.tokenBefore;
  }
}
