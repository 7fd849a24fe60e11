// The application of a fault run: writers that keep their own account of what the driver acknowledged.
import {
  BulkWrite,
  ConnectionException,
  Manager,
  Query,
  ReadConcern,
  ReadPreference,
  ServerException,
  type Session,
  WriteConcern,
} from '../../src';
import type { Member } from '../support/deployments';
import { eventually } from '../support/wait';
import { Random } from './random';

const WRITERS = 16;
const ACCOUNTS = 100;
const OPENING_BALANCE = 1000;
const WRITE_CONFLICT = 112;

const LIMIT = { timeoutMS: 30_000 };
const MAJORITY = { writeConcern: new WriteConcern('majority') };
const FROM_SECONDARY = { readPreference: new ReadPreference('secondary'), readConcern: new ReadConcern('majority') };

export class Workload {
  /** What each writer has been told was done. Its document on the server must say the same. */
  readonly writers = Array.from({ length: WRITERS }, (_, _id) => ({ _id, increments: 0, transfers: 0 }));
  readonly accounts = Array.from({ length: ACCOUNTS }, (_, _id) => ({ _id, balance: OPENING_BALANCE }));
  /** Whatever a call threw. */
  readonly errors: unknown[] = [];
  /** Every server that a command went to. */
  readonly addresses = new Set<string>();
  reads = 0;
  /** Reads that missed a write of their own session. */
  staleReads = 0;
  /** Commands sent again, and transactions run again for any reason but a write conflict. */
  retries = 0;
  slowestCallMS = 0;
  readonly #manager: Manager;
  readonly #database: string;
  /** With `autoBatch`, each writer also inserts a document after every step, and looks it up. */
  readonly #autoBatch: boolean;
  readonly #notes = new Set<string>();
  /** Commands that several calls shared. */
  sharedCommands = 0;
  #running: Promise<void>[] = [];
  #isStopping = false;

  constructor(uri: string, database: string, autoBatch = false) {
    const sent = new Set<number>();
    this.#database = database;
    this.#autoBatch = autoBatch;
    // The time limit is on each call, since one that has it is never batched.
    this.#manager = new Manager(uri, {}, { autoBatch });
    this.#manager.addSubscriber({
      // Every operation here is a single command, so an id that comes twice is a retry.
      commandStarted: ({ operationId, address, command }: any) => {
        if (command.documents?.length > 1 || command.filter?._id?.$in) this.sharedCommands++;
        if (sent.has(operationId)) this.retries++;
        sent.add(operationId);
        this.addresses.add(address);
      },
    });
  }

  async start(primary: Member, seed: number): Promise<void> {
    for (const [insert, documents] of Object.entries({ writers: this.writers, accounts: this.accounts })) {
      await primary.command(this.#database, { insert, documents, writeConcern: { w: 3 } });
    }
    this.#running = this.writers.map(({ _id }) => this.#write(_id, new Random(`${seed} writer ${_id}`)));
  }

  /** Waits until every writer has had `writes` more acknowledged. */
  async progress(writes: number): Promise<void> {
    const counts = () => this.writers.map(({ increments, transfers }) => increments + transfers);
    const before = counts();
    await eventually(() => counts().every((count, id) => count >= before[id] + writes), { timeoutMS: 120_000 });
  }

  /** Lets the calls in progress end. */
  async stop(): Promise<void> {
    this.#isStopping = true;
    await Promise.all(this.#running);
    await this.#manager.close();
  }

  /** Sets what was acknowledged beside what the primary holds. */
  async audit(primary: Member) {
    const all = async (find: string) =>
      (await primary.command(this.#database, { find, sort: { _id: 1 }, readConcern: { level: 'majority' } })).cursor
        .firstBatch;
    const [writers, accounts] = [await all('writers'), await all('accounts')];
    const sum = (documents: any[], field: string): number => documents.reduce((total, each) => total + each[field], 0);
    const totals = (writers: object[], accounts: object[]) => ({
      increments: sum(writers, 'increments'),
      transfers: sum(writers, 'transfers'),
      money: sum(accounts, 'balance'),
    });
    const differing = (acknowledged: object[], stored: object[]): string[] =>
      acknowledged.flatMap((each, at) => {
        const [ours, theirs] = [JSON.stringify(each), JSON.stringify(stored[at])];
        return ours === theirs ? [] : `acknowledged ${ours}, stored ${theirs}`;
      });
    return {
      acknowledged: totals(this.writers, this.accounts),
      stored: totals(writers, accounts),
      differences: [
        ...differing(this.writers, writers),
        ...differing(this.accounts, accounts),
        ...(await this.#missingNotes(primary)),
      ],
    };
  }

  async #missingNotes(primary: Member): Promise<string[]> {
    const { values } = await primary.command(this.#database, { distinct: 'notes', key: '_id' });
    const stored = new Set(values.map(String));
    return [...this.#notes].flatMap((id) =>
      stored.has(id) ? [] : `the note ${id} was acknowledged, and is not stored`,
    );
  }

  /** With one retry each, these calls can run out of retries. What they may not do is meet their own first attempt. */
  async #note(): Promise<void> {
    const namespace = `${this.#database}.notes`;
    const bulk = new BulkWrite();
    const _id = bulk.insert({});
    try {
      await this.#manager.executeBulkWrite(namespace, bulk, MAJORITY);
      this.#notes.add(String(_id));
      const found = await (await this.#manager.executeQuery<any>(namespace, new Query({ _id }))).next();
      this.reads++;
      if (!found?._id.equals(_id)) this.staleReads++;
    } catch (error: any) {
      const isTransient =
        error.hasErrorLabel('RetryableWriteError') ||
        error instanceof ConnectionException ||
        error instanceof ServerException;
      if (!isTransient || error.code === 11000) throw error;
    }
  }

  async #write(id: number, random: Random): Promise<void> {
    const session = this.#manager.startSession();
    while (!this.#isStopping) {
      // A third of the writes use an implicit session, which promises nothing about later reads.
      const step = random.below(3);
      await this.#call(() =>
        step === 0 ? this.#transfer(id, session, random) : this.#increment(id, step === 1 ? session : undefined),
      );
      if (step !== 2) await this.#call(() => this.#readBack(id, session));
      if (this.#autoBatch) await this.#call(() => Promise.all([this.#note(), this.#note()]).then(() => {}));
    }
    await session.endSession();
  }

  async #call(call: () => Promise<void>): Promise<void> {
    const startedAt = performance.now();
    try {
      await call();
    } catch (error) {
      this.errors.push(error);
      await new Promise(setImmediate); // A call that fails at once must not starve the schedule.
    }
    this.slowestCallMS = Math.max(this.slowestCallMS, performance.now() - startedAt);
  }

  async #increment(id: number, session: Session | undefined): Promise<void> {
    await this.#add('writers', id, { increments: 1 }, { ...MAJORITY, ...LIMIT, session });
    this.writers[id].increments++;
  }

  async #transfer(id: number, session: Session, random: Random): Promise<void> {
    const from = random.below(ACCOUNTS);
    const to = (from + 1 + random.below(ACCOUNTS - 1)) % ACCOUNTS;
    const amount = 1 + random.below(100);
    let isRetry = false;
    await session.withTransaction(
      async () => {
        if (isRetry) this.retries++;
        isRetry = true;
        try {
          await this.#add('accounts', from, { balance: -amount }, { session });
          await this.#add('accounts', to, { balance: amount }, { session });
          await this.#add('writers', id, { transfers: 1 }, { session });
        } catch (error: any) {
          isRetry = error.code !== WRITE_CONFLICT;
          throw error;
        }
      },
      { ...MAJORITY, ...LIMIT },
    );
    this.accounts[from].balance -= amount;
    this.accounts[to].balance += amount;
    this.writers[id].transfers++;
  }

  async #readBack(id: number, session: Session): Promise<void> {
    const query = new Query({ _id: id });
    const cursor = await this.#manager.executeQuery<any>(`${this.#database}.writers`, query, {
      ...FROM_SECONDARY,
      ...LIMIT,
      session,
    });
    const [seen] = await cursor.toArray();
    const { increments, transfers } = this.writers[id];
    this.reads++;
    if (!(seen?.increments >= increments && seen.transfers >= transfers)) this.staleReads++;
  }

  #add(collection: string, _id: number, $inc: object, options: object) {
    const bulk = new BulkWrite();
    bulk.update({ _id }, { $inc });
    return this.#manager.executeBulkWrite(`${this.#database}.${collection}`, bulk, options);
  }
}
