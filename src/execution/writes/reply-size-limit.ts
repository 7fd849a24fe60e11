import { readInt32 } from '../../bson/format';
import { DEFAULT_LIMITS } from '../../connection/limits';
import type { WriteBatch } from './statement-group';

const REPLY_SIZE = DEFAULT_LIMITS.maxBsonObjectSize;
/** The room that an error is given: this much, or this many times the size of its statement, which it may quote. */
const ERROR_SIZE = 2048;
const ERROR_RATIO = 2;
/** How many times that room is given before the first reply, since a validator's errors can be of any size. */
const FIRST_MARGIN = 4;
/** Later errors may be this many times as large as those seen. */
const GROWTH = 2;

/** The most statements that follow an error of which only one was seen. */
const TRIAL_COUNT = 64;

/** A reply holds the errors of this many statements, even at 1 MiB each. */
export const FEW_STATEMENTS = 16;

/**
 * The most bytes of upserts in a command that stops at its first error. An id is no larger than its statement, and the
 * rest of the reply is for the entries' own bytes.
 */
export const MAX_UPSERT_BYTES = REPLY_SIZE * 0.75;

/**
 * How large a batch may be for its reply to fit in one document. A server that cannot fit a reply fails the command
 * after it has run it.
 */
export class ReplySizeLimit {
  hasSeenErrors = false;
  #margin: number | undefined;
  #mostCount = Infinity;

  /** The most statements in a command where every one may fail. */
  get maxCount(): number {
    return Math.min(this.#mostCount, Math.floor(REPLY_SIZE / ERROR_SIZE / (this.#margin ?? FIRST_MARGIN)));
  }

  /** The most bytes of statements in such a command. */
  get maxBytes(): number {
    return REPLY_SIZE / ERROR_RATIO / (this.#margin ?? FIRST_MARGIN);
  }

  /** Learns from the errors of a reply, which take `errorBytes`. A command that `stopped` at one has shown little. */
  note(errorBytes: number, batch: WriteBatch, errors: readonly { readonly index: number }[], stopped: boolean): void {
    this.#margin ??= 1;
    this.#mostCount = stopped ? TRIAL_COUNT : Infinity;
    if (errors.length === 0) return;
    this.hasSeenErrors = true;
    const failed = new Set(errors.map(({ index }) => index));
    let room = 0;
    let position = 0;
    for (const chunk of batch.chunks) {
      for (let at = 0; at < chunk.length; at += readInt32(chunk, at)) {
        if (failed.has(position++)) room += Math.max(ERROR_SIZE, ERROR_RATIO * readInt32(chunk, at));
      }
    }
    this.#margin = Math.max(1, (GROWTH * errorBytes) / room);
  }
}
