import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import { BulkWrite, Command, DriverException, Query, type Session } from '../../src';
import type { Client } from '../../src/library';
import type { Dice } from '../fuzz/dice';

export const STORED = 300;
/** In a command's comment, this has the proxy swallow the reply. */
export const STALL = 'stall';

export const item = (_id: number) => ({ _id, square: _id * _id, text: `item ${_id}` });

/** What one operation works with. */
export interface Turn {
  client: Client;
  dice: Dice;
  /** Unique to the operation, and the comment of any cursor that it opens. */
  id: string;
  /** The loop that runs it, which has a counter of its own. */
  loop: number;
  startSession(): Session;
}

const items = ({ client }: Turn) => client.db('soak').collection<any>('items');
const scratch = ({ client }: Turn) => client.db('soak').collection<any>('scratch');

function scan({ client, id }: Turn, batchSize: number | undefined, options = {}) {
  const query = new Query({}, { sort: { _id: 1 }, batchSize, comment: id });
  return client.manager.executeQuery<any>('soak.items', query, options);
}

async function expectFailure(call: Promise<unknown>, isExpected: (error: any) => boolean) {
  const error = await call.then(
    () => new Error('It should have failed.'),
    (error) => error,
  );
  if (!isExpected(error)) throw error;
}

/** Each operation, with its share of ten thousand. It throws a DriverException for a fault, and anything else for wrong data. */
export const OPERATIONS: Record<string, [number, (turn: Turn) => Promise<unknown>]> = {
  query: [
    3600,
    async ({ client, dice }) => {
      const _id = dice.below(STORED);
      const cursor = await client.manager.executeQuery('soak.items', new Query({ _id }));
      deepStrictEqual(await cursor.toArray(), [item(_id)]);
    },
  ],
  findOne: [
    3000,
    async (turn) => {
      const _id = turn.dice.below(STORED);
      deepStrictEqual(await items(turn).findOne({ _id }, { timeoutMS: 60_000 }), item(_id));
    },
  ],
  command: [1200, ({ client }) => client.manager.executeCommand('admin', new Command({ ping: 1 }))],
  increment: [
    1000,
    ({ client, loop }) =>
      client
        .db('soak')
        .collection<any>('counters')
        .updateOne({ _id: loop }, { $inc: { n: 1 } }),
  ],
  'whole cursor': [
    100,
    async (turn) => {
      let next = 0;
      for await (const { square } of await scan(turn, turn.dice.pick([undefined, 120])))
        strictEqual(square, (next++) ** 2);
      strictEqual(next, STORED);
    },
  ],
  'cursor left early': [
    300,
    async (turn) => {
      const cursor = turn.dice.oneIn(2)
        ? await scan(turn, 3)
        : items(turn).find({}, { batchSize: 3, comment: turn.id });
      const last = turn.dice.below(5);
      for await (const { _id } of cursor) if (_id === last) break;
    },
  ],
  'cursor dropped': [20, (turn) => scan(turn, 2)],
  bulk: [
    200,
    async ({ client, id }) => {
      const bulk = new BulkWrite();
      for (const part of 'abc') bulk.insert({ _id: id + part });
      bulk.update({ _id: `${id}a` }, { $set: { seen: true } });
      for (const part of 'abc') bulk.delete({ _id: id + part }, { limit: true });
      const result = await client.manager.executeBulkWrite('soak.scratch', bulk);
      deepStrictEqual([result.getInsertedCount(), result.getModifiedCount(), result.getDeletedCount()], [3, 1, 3]);
    },
  ],
  'streamed bulk': [
    30,
    async ({ client, id }) => {
      const models = [{ insertOne: { document: { _id: id } } }, { deleteOne: { filter: { _id: id } } }];
      strictEqual((await client.manager.streamBulkWrite('soak.scratch', models)).getDeletedCount(), 1);
    },
  ],
  'duplicate key': [100, (turn) => expectFailure(items(turn).insertOne(item(0)), ({ code }) => code === 11000)],
  transaction: [
    150,
    async (turn) => {
      const session = turn.startSession();
      const document = { _id: turn.id };
      await session.withTransaction(async () => {
        await scratch(turn).insertOne(document, { session });
        deepStrictEqual(await scratch(turn).findOneAndDelete(document, { session }), document);
      });
    },
  ],
  'transaction left open': [
    50,
    async (turn) => {
      const session = turn.startSession();
      session.startTransaction();
      await scratch(turn).insertOne({ _id: turn.id, uncommitted: true }, { session });
    },
  ],
  'change stream': [
    10,
    async (turn) => {
      const watched = turn.client.db('soak').collection<any>('watched');
      const stream = await watched.watch([{ $match: { 'documentKey._id': turn.id } }], { comment: turn.id });
      try {
        await watched.insertOne({ _id: turn.id });
        deepStrictEqual(((await stream.next()) as any).fullDocument, { _id: turn.id });
      } finally {
        await stream.close();
      }
    },
  ],
  timeout: [
    10,
    (turn) =>
      expectFailure(
        items(turn).findOne({ _id: 0 }, { comment: STALL, timeoutMS: 30 }),
        ({ name }) => name === 'OperationTimeoutException',
      ),
  ],
  'abort with no reply': [
    5,
    (turn) => {
      const signal = AbortSignal.timeout(10);
      return expectFailure(
        items(turn).findOne({ _id: 0 }, { comment: STALL, signal }),
        (error) => error === signal.reason,
      );
    },
  ],
  abort: [
    225,
    async (turn) => {
      const controller = new AbortController();
      const session = turn.dice.oneIn(10) ? turn.startSession() : undefined;
      const isLate = turn.dice.oneIn(2);
      const reading = scan(turn, 2, { signal: controller.signal, session }).then((cursor) => {
        const all = cursor.toArray();
        controller.abort();
        return all;
      });
      if (!isLate) controller.abort();
      await expectFailure(reading, (error) => error === controller.signal.reason);
    },
  ],
};

/** The operations' names, each as often as its share. */
export const DECK = Object.entries(OPERATIONS).flatMap(([name, [share]]) => Array<string>(share).fill(name));

/** Throws unless `error` is what a cut connection may cause. */
export function checkIsFault(error: any): void {
  ok(
    error instanceof DriverException && [error, error.cause].some((each: any) => each?.name === 'ConnectionException'),
    error,
  );
}
