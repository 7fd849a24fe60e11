// What the callers were told about their writes, to be held against what is stored.
import type { Document } from 'bson';
import type { Storage } from '../model/storage';
import { COUNTERS, type Model } from '../scenarios/client';
import type { WriteKind } from '../scenarios/scenario';
import type { Problem } from './problem';

/** Each says that nothing was written. */
const HARMLESS_LABELS = ['NoWritesPerformed', 'RetryableError', 'TransientTransactionError'];

/** A write adds 1 to a field of its own, which is named by its `id`. */
export interface Write {
  readonly id: string;
  readonly model: Model;
}

/** The label with which an error says that nothing was written, if it has one. */
export const harmlessLabelOf = (error: any): string | undefined =>
  HARMLESS_LABELS.find((label) => error?.errorLabels?.includes(label));

function refusedIndexesOf(error: any): number[] {
  if (error.writeResult) return error.writeResult.getWriteErrors().map(({ index }: Document) => index);
  return error.getWriteErrors
    ? Object.keys(error.getWriteErrors()).map(Number)
    : [...(error.writeErrors?.keys() ?? [])];
}

export class Ledger {
  readonly #all: Write[] = [];
  readonly #claims: { write: Write; count: 0 | 1; said: string }[] = [];
  readonly #transactions: Write[][] = [];

  constructor(private readonly storage: Storage) {
    storage.seed(COUNTERS, [{ _id: 'shared' }, { _id: 'taken' }]);
  }

  add(kind: WriteKind): Write {
    const id = `w${this.#all.length + 1}`;
    const update = { $inc: { [id]: 1 } };
    if (kind === 'many')
      this.storage.seed(COUNTERS, [
        { _id: `${id}a`, of: id },
        { _id: `${id}b`, of: id, [id]: 'text' },
      ]);
    const model = {
      insert: { insertOne: { document: { _id: id, [id]: 1 } } },
      contested: { insertOne: { document: { _id: 'contested', [id]: 1 } } },
      duplicate: { insertOne: { document: { _id: 'taken', [id]: 1 } } },
      increment: { updateOne: { filter: { _id: id }, update, upsert: true } },
      shared: { updateOne: { filter: { _id: 'shared' }, update } },
      many: { updateMany: { filter: { of: id }, update } },
    }[kind];
    this.#all.push({ id, model });
    return this.#all.at(-1) as Write;
  }

  /** Writes that must be stored together or not at all, and by a transaction. */
  addTransaction(kinds: readonly WriteKind[]): Write[] {
    const writes = kinds.map((kind) => this.add(kind));
    this.#transactions.push(writes);
    return writes;
  }

  applied(writes: readonly Write[]): void {
    for (const write of writes) this.#claims.push({ write, count: 1, said: 'applied' });
  }

  /** `said` completes "a write that was …". */
  notApplied(writes: readonly Write[], said: string): void {
    for (const write of writes) this.#claims.push({ write, count: 0, said });
  }

  /** Takes an error's labels at their word. */
  labelled(writes: readonly Write[], error: unknown, of: string): void {
    const label = harmlessLabelOf(error);
    if (label) this.notApplied(writes, `in ${of} that failed with ${label}`);
  }

  /** Takes all that a call outside a transaction says of its writes, and passes its outcome on. */
  async record<T>(writes: readonly Write[], call: Promise<T>): Promise<T> {
    try {
      const result = await call;
      this.applied(writes);
      return result;
    } catch (error: any) {
      this.labelled(writes, error, 'a call');
      if (error.getUnknownIndexes) this.#recordIndexes(writes, error);
      else if (error.code === 11000 && writes.length === 1) this.notApplied(writes, 'refused');
      throw error;
    }
  }

  /** How often a write is stored. */
  countOf({ id }: Write): number {
    return this.storage.find(COUNTERS).reduce((sum, each) => sum + (typeof each[id] === 'number' ? each[id] : 0), 0);
  }

  *problems(): Generator<Problem> {
    const counts = new Map(this.#all.map((write) => [write, this.countOf(write)]));
    const outside = this.storage.log.filter(({ transaction }) => transaction === undefined);
    for (const [{ id }, count] of counts) if (count > 1) yield { kind: 'A write is stored more than once', detail: id };
    for (const { write, count, said } of this.#claims) {
      if (Math.min(counts.get(write) as number, 1) === count) continue;
      const what = 'updateMany' in write.model ? 'An updateMany' : 'A write';
      yield { kind: `${what} that was ${said} is ${count ? 'not stored' : 'stored'}`, detail: write.id };
    }
    for (const writes of this.#transactions) {
      const escaped = writes.find(({ id }) => outside.some(({ before, after }) => before?.[id] !== after?.[id]));
      if (escaped) yield { kind: "A transaction's write is stored outside it", detail: escaped.id };
      else if (new Set(writes.map((write) => counts.get(write))).size > 1)
        yield { kind: 'A part of a transaction is stored', detail: writes.map(({ id }) => id).join() };
    }
  }

  #recordIndexes(writes: readonly Write[], error: any): void {
    const [refused, unattempted] = [refusedIndexesOf(error), error.getUnattemptedIndexes()];
    const open = [...error.getUnknownIndexes(), ...(error.getPartlyAppliedIndexes?.() ?? [])];
    writes.forEach((write, index) => {
      if (unattempted.includes(index)) this.notApplied([write], 'unattempted');
      else if (open.includes(index)) return;
      else if (refused.includes(index)) this.notApplied([write], 'refused');
      else this.applied([write]);
    });
  }
}
