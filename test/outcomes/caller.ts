// Makes a round's calls as an application would, and keeps what it is told.
import type { Session, WriteModel } from '../../src';
import type { Client } from '../../src/library';
import { DATABASE } from './collections';
import type { Driver } from './driver';
import { documentOf, modelOf, type Operation } from './operations';
import type { Limit, LookUp, Plan, Transaction, Write } from './plan';
import { accountOf, hasLabel, type LookUpTold, type Told, type TransactionTold, type WriteTold } from './told';

const SOURCE_FAILURE = new Error('The source failed.');
const MAX_TIME_EXPIRED = 50;

const namespaceOf = ({ collection }: Operation): string => `${DATABASE}.${collection}`;
const keyedModelOf = (operation: Operation) => Object.fromEntries([modelOf(operation)]) as unknown as WriteModel;

export class Caller {
  /** The limits that ended a call. */
  readonly struck: string[] = [];
  readonly #problems: string[] = [];

  constructor(
    private readonly driver: Driver,
    private readonly client: Client,
    private readonly faultSignal: AbortSignal,
  ) {}

  async play(plan: Plan): Promise<Told> {
    const [batched, lookUps]: [WriteTold[], LookUpTold[]] = [[], []];
    const playWaves = async () => {
      for (const wave of plan.waves) {
        const inserting = Promise.all(wave.inserts.map((each) => this.#write(each)));
        lookUps.push(...(await Promise.all(wave.lookUps.map((each) => this.#lookUp(each)))));
        batched.push(...(await inserting));
      }
    };
    const [writes, transactions] = await Promise.all([
      Promise.all(plan.writes.map((each) => this.#write(each))),
      Promise.all(plan.transactions.map((each) => this.#transact(each))),
      playWaves(),
    ]);
    return { writes, transactions, batched, lookUps, problems: this.#problems };
  }

  /** `outerSignal` is that of the `withTransaction` around it. */
  async #write(write: Write, session?: Session, outerSignal?: AbortSignal): Promise<WriteTold> {
    const told: WriteTold = { write, taken: write.operations.length };
    const limits = this.#optionsFor(write.limit);
    const signal = limits.signal ?? outerSignal;
    const aborts: unknown[] = [];
    const onAbort = signal && this.driver.hasOnAbort && { onAbort: (error: unknown) => void aborts.push(error) };
    try {
      await this.#send(write, { ...limits, ...onAbort, ...(session && { session }) }, told);
    } catch (error) {
      this.#note(error, write.limit, signal);
      const isAborted = signal?.aborted && error === signal.reason;
      told.error = (isAborted && aborts[0]) || error;
      told.account = accountOf(told.error);
      if (isAborted && !this.driver.hasOnAbort) {
        const unknown = [...Array(told.taken).keys()];
        told.account = { writeErrors: [], partlyApplied: [], unknown, unattempted: [], hasWriteConcernError: false };
      } else if (signal?.aborted && !isAborted && (error as Error).cause === signal.reason)
        this.#problems.push(`An aborted call did not reject with its signal's reason. Call ${write.id}.`);
      if (isAborted && aborts.length === 1 && told.account) aborts.pop();
    }
    if (aborts.length > 0)
      this.#problems.push(`onAbort was not called once, with an account, by an aborted call. Call ${write.id}.`);
    return { ...told };
  }

  #send(write: Write, { maxTimeMS, ...call }: any, told: WriteTold): Promise<unknown> {
    const { client } = this;
    const { BulkWrite, BulkWriteCommand } = this.driver.api;
    const { method, operations, ordered, verboseResults, throwsAt } = write;
    const namespace = namespaceOf(operations[0]);
    const collection = client.db(DATABASE).collection(operations[0].collection);
    const options = { ordered, ...(maxTimeMS && { maxTimeMS }) };
    switch (method) {
      case 'insertOne':
        return collection.insertOne(documentOf(operations[0]));
      case 'collection.bulkWrite':
        return collection.bulkWrite(operations.map(keyedModelOf) as any[], { ...options, ...call });
      case 'executeBulkWrite': {
        const bulk = new BulkWrite(options);
        for (const operation of operations) bulk.add(keyedModelOf(operation));
        return client.manager.executeBulkWrite(namespace, bulk, call);
      }
      case 'executeBulkWriteCommand': {
        const bulk = new BulkWriteCommand({ ...options, verboseResults });
        for (const operation of operations) bulk.add(namespaceOf(operation), keyedModelOf(operation));
        return client.manager.executeBulkWriteCommand(bulk, call);
      }
      case 'client.bulkWrite': {
        const models = operations.map((operation): any => {
          const [name, fields] = modelOf(operation);
          return { namespace: namespaceOf(operation), name, ...fields };
        });
        return client.bulkWrite(models, { ...options, verboseResults, ...call });
      }
      case 'streamBulkWrite': {
        told.taken = 0;
        const source = function* () {
          for (const operation of operations) {
            if (told.taken === throwsAt) throw SOURCE_FAILURE;
            told.taken++;
            yield keyedModelOf(operation);
          }
        };
        return client.manager.streamBulkWrite(namespace, source(), { ...options, ...call });
      }
    }
  }

  async #transact(transaction: Transaction): Promise<TransactionTold> {
    const told: TransactionTold = { transaction, writes: [], askedToCommit: false, errors: [], isCommitted: false };
    const session = this.client.manager.startSession();
    if (transaction.method === 'withTransaction') await this.#withTransaction(session, told);
    else await this.#byHand(session, told);
    await session.endSession();
    return told;
  }

  async #withTransaction(session: Session, told: TransactionTold): Promise<void> {
    const { writes, limit } = told.transaction;
    const options = this.#optionsFor(limit);
    const attempt = async () => {
      Object.assign(told, { writes: [], askedToCommit: false });
      for (const write of writes) {
        const each = await this.#write(write, session, options.signal);
        told.writes.push(each);
        if (each.error) throw each.error;
      }
      told.askedToCommit = true;
    };
    // An abort does not wait for the callback.
    let last: Promise<void> | undefined;
    try {
      await session.withTransaction(() => (last = attempt()), options);
      told.isCommitted = true;
    } catch (error) {
      this.#note(error, limit, options.signal);
      told.errors.push(error);
      await last?.catch(() => undefined);
    }
  }

  async #byHand(session: Session, told: TransactionTold): Promise<void> {
    const { writes, limit, commits, goesOn } = told.transaction;
    session.startTransaction();
    for (const write of writes) {
      const each = await this.#write(write, session);
      told.writes.push(each);
      if (each.error && (!goesOn || hasLabel(each.error, 'TransientTransactionError')))
        return session.abortTransaction();
    }
    if (commits === 0) return session.abortTransaction();
    told.askedToCommit = true;
    while (told.errors.length < commits && !hasLabel(told.errors.at(-1), 'TransientTransactionError')) {
      const options = this.#optionsFor(told.errors.length === 0 ? limit : undefined);
      try {
        await session.commitTransaction(options);
        told.isCommitted = true;
        return;
      } catch (error) {
        this.#note(error, limit, options.signal);
        told.errors.push(error);
      }
    }
  }

  async #lookUp(lookUp: LookUp): Promise<LookUpTold> {
    const collection = this.client.db(DATABASE).collection<any>(lookUp.collection);
    try {
      return { lookUp, found: await collection.find({ _id: lookUp.id }).toArray() };
    } catch (error) {
      this.#note(error);
      return { lookUp, error };
    }
  }

  #optionsFor(limit: Limit | undefined): { maxTimeMS?: number; timeoutMS?: number; signal?: AbortSignal } {
    if (limit === undefined) return {};
    if (limit.by !== 'signal') return { [limit.by]: limit.ms };
    return { signal: limit.ms === undefined ? this.faultSignal : AbortSignal.timeout(limit.ms) };
  }

  /** Counts a limit that struck. A call that is refused for its arguments would otherwise pass as "nothing sent". */
  #note(error: any, limit?: Limit, signal?: AbortSignal): void {
    const { DriverException, InvalidArgumentException, OperationTimeoutException } = this.driver.api;
    const chain = [error, error?.cause];
    if (signal?.aborted && error === signal.reason) this.struck.push('signal');
    else if (
      error instanceof InvalidArgumentException ||
      !(error instanceof DriverException || error === SOURCE_FAILURE)
    )
      this.#problems.push(`A call failed for a reason that no fault explains. ${error?.stack}`);
    else if (chain.some((each) => each instanceof OperationTimeoutException)) this.struck.push('timeoutMS');
    else if (limit?.by === 'maxTimeMS' && error.code === MAX_TIME_EXPIRED) this.struck.push('maxTimeMS');
  }
}
