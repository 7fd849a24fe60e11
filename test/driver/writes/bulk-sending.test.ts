import {
  BulkWrite,
  BulkWriteException,
  CommandException,
  ConnectionException,
  encode,
  InvalidArgumentException,
  UnexpectedValueException,
  WriteConcern,
} from '../../../src';
import { useStandalone } from '../../support/deployments';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { errorsOf, failNext, failureOf, ids, inserts, range, useProbes } from '../harness';

const MIB = 1024 * 1024;
const server = useStandalone();
const probe = useProbes(server);
const script = useScriptedServers();

const ofSize = (_id: number, size: number) => ({ _id, s: 'x'.repeat(size - encode({ _id, s: '' }).length) });

describe("the server's limits", () => {
  test('100,002 inserts are two commands', async () => {
    const db = probe();
    const error = await failureOf(db.write(inserts([...range(100_001), 5].map((_id) => ({ _id })))));
    expect(db.commands.map(({ documents }) => documents.length)).toEqual([100_000, 2]);
    expect(errorsOf(error)).toEqual([[100_001, 11000]]);
    expect(error.getWriteResult().getInsertedCount()).toBe(100_001);
  });

  test('documents of exactly 16 MiB are stored, two to a message', async () => {
    const db = probe();
    const largest = ofSize(0, 16 * MIB);
    const error = await failureOf(db.write(inserts([largest, { ...largest, _id: 1 }, largest])));
    expect(db.commands.map(({ documents }) => documents.length)).toEqual([2, 1]);
    expect(errorsOf(error)).toEqual([[2, 11000]]);
    expect((await (await db.find()).toArray()).map(({ s }) => s === largest.s)).toEqual([true, true]);
  });

  test.each([16 * MIB + 1, 18 * MIB])('one of %d bytes is named, and nothing is sent', async (size) => {
    const db = probe();
    const error = await failureOf(db.write(inserts([{}, ofSize(1, size)])));
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toBe(`The document at index 1 is ${size} bytes, and the server's limit is 16777216 bytes.`);
    expect(db.commands).toEqual([]);
  });

  test('so is an update or a command that is too large', async () => {
    const db = probe();
    const large = ofSize(1, 18 * MIB);
    const bulk = new BulkWrite();
    bulk.update({}, large);
    await expect(db.write(bulk)).rejects.toThrow(/update at index 0 is 18874\d+ bytes, .* 16777216/);
    await expect(db.run({ ping: 1, large })).rejects.toThrow(/command is 18874\d+ bytes, .* 16777216/);
  });

  test("split batches of interleaved kinds keep the caller's indexes", async () => {
    const scripted = await script({ hello: { maxWriteBatchSize: 2 } });
    scripted.on('insert', () => ({ n: 1, writeErrors: [{ index: 1, code: 11000, errmsg: 'again' }] }));
    scripted.on('update', ({ command }) => ({
      n: 1,
      nModified: 0,
      upserted: [{ index: 0, _id: command.updates[0].q._id }],
    }));
    const bulk = new BulkWrite({ ordered: false });
    for (const _id of range(8))
      if (_id % 2) bulk.update({ _id }, {});
      else bulk.insert({ _id });
    const db = probe({ uri: scripted.uri });
    const error = await failureOf(db.write(bulk));
    expect(db.names()).toEqual(['insert', 'insert', 'update', 'update']);
    expect(errorsOf(error)).toEqual([
      [2, 11000],
      [6, 11000],
    ]);
    expect(error.getWriteResult().getUpsertedIds()).toEqual({ 1: 1, 5: 5 });
  });
});

describe('a failure in the middle', () => {
  async function interrupt(data: object) {
    const bulk = inserts([{}, {}]);
    bulk.update({}, { $set: { a: 1 } });
    bulk.update({}, { $set: { a: 2 } });
    bulk.delete({});
    await server.command('admin', failNext(['update'], data));
    const error = await failureOf(probe().write(bulk));
    expect(error).toBeInstanceOf(BulkWriteException);
    expect(error.getWriteResult().getInsertedCount()).toBe(2);
    return [error.cause, error.getUnknownIndexes(), error.getUnattemptedIndexes()];
  }

  test('a lost connection leaves its batch unknown', async () => {
    expect(await interrupt({ closeConnection: true })).toEqual([expect.any(ConnectionException), [2, 3], [4]]);
  });

  test('a refused command leaves it unattempted', async () => {
    expect(await interrupt({ errorCode: 13 })).toEqual([expect.any(CommandException), [], [2, 3, 4]]);
  });

  test('a reply with no counts leaves it unknown', async () => {
    const { uri } = await script({ on: { insert: () => ({}) } });
    const error = await failureOf(probe({ uri }).write(inserts([{}])));
    expect([error.cause, error.getUnknownIndexes()]).toEqual([expect.any(UnexpectedValueException), [0]]);
  });

  test('a bulk of which nothing was sent can be executed again', async () => {
    const gone = await script();
    await gone.stop();
    const bulk = inserts([{}]);
    await expect(probe({ uri: gone.uri }).write(bulk)).rejects.toThrow(ConnectionException);
    bulk.insert({});
    expect((await probe().write(bulk)).getInsertedCount()).toBe(2);
  });
});

describe('w: 0', () => {
  test('is written, and reports no counts', async () => {
    const db = probe({ w: 0 });
    const bulk = inserts([{ _id: 1 }, { _id: 2, s: 'x'.repeat(MIB) }]);
    bulk.delete({ _id: 2 });
    bulk.insert({ _id: 3 });
    const result = await db.write(bulk);
    expect(result.isAcknowledged()).toBe(false);
    expect(result.toJSON()).toMatchObject({
      insertedCount: null,
      matchedCount: null,
      modifiedCount: null,
      deletedCount: null,
      upsertedCount: null,
    });
    await eventually(async () => expect(ids(await db.stored())).toEqual([1, 3]));
  });

  test('goes by moreToCome, with no session, on one connection', async () => {
    const scripted = await script({ hello: { maxWriteBatchSize: 1 }, on: { insert: () => 'hang' } });
    await probe({ uri: scripted.uri }).write(inserts([{}, {}]), new WriteConcern(0));
    await eventually(() => scripted.received('insert').length === 2);
    const [first, second] = scripted.received('insert');
    expect([first.moreToCome, second.moreToCome, second.connectionId]).toEqual([true, true, first.connectionId]);
    expect([first.command.writeConcern, first.command.lsid]).toEqual([{ w: 0 }, undefined]);
  });
});
