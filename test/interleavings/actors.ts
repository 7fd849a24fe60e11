// Takes a scenario's steps through the driver, and keeps the model: what each counter may hold afterwards.
import { setTimeout as sleep } from 'node:timers/promises';
import type * as Driver from '../../src';
import type { Limit, Step } from './scenario';

export const DOCUMENTS = 2500;

/** Counters that are written together, once or not at all. */
export interface Write {
  readonly ids: string[];
  readonly contends: boolean;
  outcome: 'applied' | 'not applied' | 'unknown';
}

class OwnError extends Error {}

const optionsOf = (limit: Limit) =>
  limit === undefined
    ? {}
    : limit.by === 'signal'
      ? { signal: AbortSignal.timeout(limit.ms) }
      : { timeoutMS: limit.ms };

export class Actors {
  readonly writes: Write[] = [];
  readonly problems: string[] = [];
  /** The steps, and the branches of callbacks, that have not settled. */
  readonly pending = new Set<string>();
  #count = 0;

  constructor(
    private readonly driver: typeof Driver,
    private readonly manager: Driver.Manager,
    /** Keeps its counters apart, since a command that was given up may reach the server during the next run. */
    private readonly run: string,
  ) {}

  async play(steps: readonly Step[]): Promise<void> {
    for (const step of steps) await this.#track(step.kind, () => this[step.kind](step as never)).catch(() => {});
  }

  async increment({ limit, inSession }: Step<'increment'>) {
    const write = this.#newWrite(1);
    const session = inSession ? this.manager.startSession() : undefined;
    await this.#add(write.ids[0], { session, ...optionsOf(limit) }).finally(() => session?.endSession());
    write.outcome = 'applied';
  }

  async withTransaction(step: Step<'withTransaction'>) {
    const write = this.#newWrite(step.branches.length, step.contends);
    const session = this.manager.startSession();
    let attempts = 0;
    let earlier = step.cursor === 'opened before' ? await this.#find({ session }) : undefined;
    const callback = async () => {
      const isFirst = ++attempts === 1;
      const [unread] = [earlier, (earlier = undefined)];
      await unread?.toArray();
      const branches = step.branches.map((delay, i) =>
        this.#track('a branch', () => sleep(delay).then(() => this.#add(write.ids[i], { session }))),
      );
      const main = async () => {
        if (step.contends) await this.#add('shared', { session });
        if (step.cursor === 'opened inside') await this.#read(await this.#find({ session }), 102);
        if (step.failure === 'own error') throw new OwnError();
        if (step.failure === 'transient once' && isFirst)
          throw new this.driver.RuntimeException('Try again.', { errorLabels: ['TransientTransactionError'] });
      };
      await Promise.all([...branches, this.#track('a branch', main)]);
    };
    if (step.failure === 'own error') write.outcome = 'not applied';
    try {
      await session.withTransaction(callback, optionsOf(step.limit));
      write.outcome = 'applied';
    } finally {
      if (step.session === 'ended') await session.endSession();
    }
  }

  async transaction({ limit, ending, session: fate }: Step<'transaction'>) {
    const write = this.#newWrite(2);
    const session = this.manager.startSession();
    write.outcome = 'not applied';
    try {
      session.startTransaction();
      const options = { session, ...optionsOf(limit) };
      await Promise.all(write.ids.map((id) => this.#track('a statement', () => this.#add(id, options))));
      if (ending === 'abort') await session.abortTransaction();
      if (ending !== 'commit') return;
      write.outcome = 'unknown';
      await session.commitTransaction(optionsOf(limit));
      write.outcome = 'applied';
    } finally {
      if (fate === 'ended') await session.endSession();
    }
  }

  /** Its session, if it has one, is dropped at once, and must last as long as the cursor. */
  async cursor({ limit, inSession, ending, after }: Step<'cursor'>) {
    const cursor = await this.#find({
      session: inSession ? this.manager.startSession() : undefined,
      ...optionsOf(limit),
    });
    if (ending === 'break') return await this.#read(cursor, after);
    for (let n = 0; n < after; n++) this.#expectId(await cursor.next(), n);
    if (ending === 'close') await cursor.close();
    if (ending !== 'toArray') return;
    const rest = await cursor.toArray();
    for (let n = after; n < DOCUMENTS; n++) this.#expectId(rest[n - after], n);
  }

  async tail({ closeAfter }: Step<'tail'>) {
    const query = new this.driver.Query({}, { tailable: true, awaitData: true, maxAwaitTimeMS: 60 });
    const cursor = await this.manager.executeQuery('db.capped', query);
    await Promise.all([
      this.#track('a read', () => cursor.next().then(() => cursor.next())),
      sleep(closeAfter).then(() => cursor.close()),
    ]);
  }

  #newWrite(count: number, contends = false): Write {
    const ids = Array.from({ length: count }, () => `counter ${++this.#count}`);
    return this.writes[this.writes.push({ ids, contends, outcome: 'unknown' }) - 1];
  }

  #add(name: string, options: object) {
    const bulk = new this.driver.BulkWrite();
    bulk.update({ _id: { run: this.run, name } }, { $inc: { n: 1 } }, { upsert: true });
    return this.manager.executeBulkWrite('db.counters', bulk, options);
  }

  #find(options: object) {
    return this.manager.executeQuery('db.long', new this.driver.Query({}, { sort: { _id: 1 } }), options);
  }

  async #read(cursor: Driver.Cursor, count: number) {
    let n = 0;
    for await (const document of cursor) {
      this.#expectId(document, n);
      if (++n === count) return;
    }
    this.problems.push('A cursor ended early.');
  }

  #expectId(document: Driver.Document | null | undefined, id: number) {
    if (document?._id !== id) throw new Error('A cursor skipped or repeated a document.');
  }

  /** Any call may fail, but only in a way that the manual names. */
  async #track<T>(name: string, work: () => Promise<T>): Promise<T> {
    const label = `${name} ${++this.#count}`;
    this.pending.add(label);
    try {
      return await work();
    } catch (error: any) {
      const isMisuse = /^Connection \d+ /.test((error.cause ?? error).message);
      const isKnown =
        error instanceof this.driver.DriverException || error instanceof OwnError || error.name === 'TimeoutError';
      if (isMisuse || !isKnown) this.problems.push(`A call failed in an unexpected way: ${error.stack}`);
      throw error;
    } finally {
      this.pending.delete(label);
    }
  }
}
