import { inspect } from 'node:util';
import {
  BulkWrite,
  BulkWriteException,
  encode,
  InvalidArgumentException,
  LogicException,
  ObjectId,
  RawDocument,
  WriteConcern,
  WriteError,
  WriteResult,
} from '../../../src';
import { useStandalone } from '../../support/deployments';
import { serverIsAtLeast, testSince } from '../../support/server-version';
import { errorsOf, failureOf, ids, inserts, tenOperations, useProbes } from '../harness';

const server = useStandalone();
const probe = useProbes(server);

describe("the class specification's examples", () => {
  test('a mixed ordered bulk is four commands', async () => {
    const db = probe();
    const bulk = inserts(
      [
        { _id: 1, x: 1 },
        { _id: 2, x: 2 },
      ],
      { ordered: true },
    );
    bulk.update({ x: 2 }, { $set: { x: 1 } });
    bulk.insert({ _id: 3, x: 3 });
    bulk.delete({ x: 1 });
    expect(bulk.count()).toBe(5);
    const result = await db.write(bulk);
    expect(db.names()).toEqual(['insert', 'update', 'insert', 'delete']);
    expect(result).toBeInstanceOf(WriteResult);
    expect(result.toJSON()).toEqual({
      acknowledged: true,
      insertedCount: 3,
      matchedCount: 1,
      modifiedCount: 1,
      deletedCount: 2,
      upsertedCount: 0,
      upsertedIds: {},
      writeErrors: [],
      writeConcernError: null,
    });
    expect(result.getServer()).toBe(db.manager.getServers()[0]);
    expect(await db.stored()).toEqual([{ _id: 3, x: 3 }]);
  });

  test('ten ordered operations stop at #7', async () => {
    const db = probe();
    const error = await failureOf(db.write(tenOperations(true), new WriteConcern(WriteConcern.MAJORITY, 10_000)));
    const result = error.getWriteResult();
    expect(error).toBeInstanceOf(BulkWriteException);
    expect(error.getCode()).toBe(11000);
    expect(error.message).toMatch(/^E11000 .* \(operation 7\)\. Operations not attempted: 2\.$/);
    expect(errorsOf(error)).toEqual([[7, 11000]]);
    expect([result.getInsertedCount(), result.getModifiedCount(), result.getWriteConcernError()]).toEqual([4, 2, null]);
    expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[], [8, 9]]);
    const [writeError] = result.getWriteErrors();
    expect(writeError).toBeInstanceOf(WriteError);
    expect(writeError.getMessage()).toMatch(/^E11000 duplicate key/);
    expect([writeError.getKeyValue(), writeError.getInfo()]).toEqual([{ _id: 3 }, null]);
  });

  test('unordered, they are one command a kind, and fail at #7 and #8', async () => {
    const db = probe();
    const error = await failureOf(db.write(tenOperations(false)));
    expect(db.names()).toEqual(['delete', 'insert', 'update']);
    expect(errorsOf(error)).toEqual([
      [7, 11000],
      [8, 11000],
    ]);
    expect(error.getWriteResult().toJSON()).toMatchObject({ insertedCount: 5, modifiedCount: 2 });
    expect(error.getUnattemptedIndexes()).toEqual([]);
  });
});

describe('adding operations', () => {
  test('insert returns the _id, and makes one without touching the document', async () => {
    const db = probe();
    const bulk = new BulkWrite();
    const without = [
      Object.freeze({ a: { _id: 1 } }),
      { _id: undefined },
      new Map([['a', 1]]),
      new RawDocument(encode({ a: 1 })),
    ];
    const made = without.map((document) => bulk.insert(document));
    const own = [
      { _id: null },
      { a: 1, _id: 0 },
      new Map([['_id', 1]]),
      new RawDocument(encode({ _id: 2 })),
      { bsonSerialize: () => ({ _id: 3 }) },
    ];
    expect(own.map((document) => bulk.insert(document))).toEqual([null, 0, 1, 2, 3]);
    expect(made).toEqual(without.map(() => expect.any(ObjectId)));
    expect(without[1]).toStrictEqual({ _id: undefined });
    await db.write(bulk);
    expect(ids(await (await db.find()).toArray())).toEqual([...made, null, 0, 1, 2, 3]);
  });

  test('arguments are encoded when given', async () => {
    const db = probe();
    const [document, filter, update, comment] = [{ _id: 1, list: [1] }, { _id: 1 }, { $set: { a: 1 } }, { by: 'me' }];
    const bulk = inserts([document], { comment });
    bulk.update(filter, update);
    document.list.push(2);
    filter._id = update.$set.a = 2;
    comment.by = 'you';
    await db.write(bulk);
    expect(db.commands[0].comment).toEqual({ by: 'me' });
    expect(await db.stored()).toEqual([{ _id: 1, list: [1], a: 1 }]);
  });

  test.each<[string, (bulk: any) => unknown, RegExp]>([
    ['a value that cannot be stored', (bulk) => bulk.insert({ a: { b: new Set() } }), /a\.b/],
    ['an array as a document', (bulk) => bulk.insert([1]), /document/],
    ['no filter', (bulk) => bulk.delete(), /filter/],
    ['undefined in a filter', (bulk) => bulk.delete({ owner: undefined }), /owner/],
    ['a limit of 2', (bulk) => bulk.delete({}, { limit: 2 }), /"limit" must be 0, 1, true or false, not 2/],
    ['a misspelt option', (bulk) => bulk.update({}, { $set: {} }, { upsrt: true }), /Did you mean "upsert"/],
    ['a replacement with multi', (bulk) => bulk.update({}, { a: 1 }, { multi: true }), /replacement/],
    ['operators, then fields', (bulk) => bulk.update({}, { $set: { a: 1 }, b: 1 }), /mixes .* "b"/],
    ['fields, then operators', (bulk) => bulk.update({}, { b: 1, $set: { a: 1 } }), /mixes/],
    ['only an undefined operator', (bulk) => bulk.update({}, { $set: undefined }), /undefined/],
    ['no update', (bulk) => bulk.update({}), /update/],
    ['text as an update', (bulk) => bulk.update({}, 'a'), /not a string/],
    ['a number as a hint', (bulk) => bulk.update({}, { a: 1 }, { hint: 1 }), /"hint"/],
    ['a replacement as updateOne', (bulk) => bulk.add({ updateOne: { filter: {}, update: { a: 1 } } }), /operators/],
    [
      'operators as replaceOne',
      (bulk) => bulk.add({ replaceOne: { filter: {}, replacement: { $set: {} } } }),
      /operators/,
    ],
  ])('%s throws, and adds nothing', async (_, add, message) => {
    const db = probe();
    const bulk = inserts([{ _id: 1 }]);
    expect(() => add(bulk)).toThrow(InvalidArgumentException);
    expect(() => add(bulk)).toThrow(message);
    bulk.insert({ _id: 1 });
    expect(errorsOf(await failureOf(db.write(bulk)))).toEqual([[1, 11000]]);
    expect([bulk.count(), db.names()]).toEqual([2, ['insert']]);
  });

  test('an empty bulk, and a second execution, are refused', async () => {
    const db = probe();
    const bulk = new BulkWrite();
    await expect(db.write(bulk)).rejects.toThrow(InvalidArgumentException);
    bulk.insert({});
    const first = db.write(bulk);
    await expect(db.write(bulk)).rejects.toThrow(InvalidArgumentException);
    await first;
    await expect(db.write(bulk)).rejects.toThrow(/already been executed/);
    expect(() => bulk.insert({})).toThrow(LogicException);
    expect(db.names()).toEqual(['insert']);
  });
});

describe('options', () => {
  test('multi, limit, pipelines, replacements, arrayFilters, collation and let take effect', async () => {
    const db = await probe().seed(4, { name: 'a', list: [1, 2] });
    const [tag, options] = serverIsAtLeast('5.0') ? ['$$tag', { let: { tag: 'T' } }] : ['T', {}];
    const bulk = new BulkWrite(options);
    bulk.insert({ _id: 4 });
    bulk.update({ name: 'A' }, [{ $set: { tag } }], { multi: true, collation: { locale: 'en', strength: 1 } });
    bulk.update({ _id: 1 }, { $inc: { 'list.$[n]': 5 } }, { arrayFilters: [{ n: 2 }], hint: '_id_' });
    bulk.update({ _id: 2 }, { only: 1, gone: undefined });
    bulk.update({ _id: 2 }, { $set: { only: 1 } });
    bulk.delete({}, { limit: true, hint: { _id: 1 } });
    bulk.delete({ _id: { $gte: 3 } });
    expect((await db.write(bulk)).toJSON()).toMatchObject({ matchedCount: 7, modifiedCount: 6, deletedCount: 3 });
    expect(await db.stored()).toEqual([
      { _id: 1, name: 'a', list: [1, 7], tag: 'T' },
      { _id: 2, only: 1 },
    ]);
  });

  testSince('5.0')("a validator's reason is the error's info, unless it is bypassed", async () => {
    const db = probe();
    await db.run({ create: db.collection, validator: { a: 1 } });
    const error = await failureOf(db.write(inserts([{ _id: 1 }])));
    expect(error.getWriteResult().getWriteErrors()[0].getInfo()).toMatchObject({ failingDocumentId: 1 });
    const bulk = inserts([{ _id: 1 }], { bypassDocumentValidation: true });
    bulk.delete({});
    expect((await db.write(bulk)).getDeletedCount()).toBe(1);
  });

  test("upserted ids are keyed by the caller's index", async () => {
    const bulk = new BulkWrite({ ordered: false });
    bulk.insert({ _id: 'a' });
    bulk.update({ _id: 'b' }, { $set: { x: 1 } }, { upsert: true });
    bulk.delete({ _id: 'none' });
    bulk.update({ _id: 'a' }, { $set: { x: 1 } }, { upsert: true });
    bulk.update({ y: 1 }, { $set: { x: 1 } }, { upsert: true });
    const result = await probe().write(bulk);
    expect(result.getUpsertedIds()).toEqual({ 1: 'b', 4: expect.any(ObjectId) });
    expect([result.getUpsertedCount(), result.getMatchedCount()]).toEqual([2, 1]);
  });
});

describe('output', () => {
  test('a bulk, a result and its exception print what they hold', async () => {
    const bulk = tenOperations(false);
    expect(inspect(bulk)).toMatch(/^BulkWrite {\s+ordered: false,\s+count: 10,.*{ insert: 7 }/s);
    const error = await failureOf(probe().write(bulk));
    expect(inspect(error)).toMatch(
      /^BulkWriteException: E11000.*WriteResult {.*insertedCount: 5.*WriteError {.*index: 8/s,
    );
    expect(JSON.parse(JSON.stringify(error))).toMatchObject({
      name: 'BulkWriteException',
      code: 11000,
      unknownIndexes: [],
      unattemptedIndexes: [],
      writeResult: { insertedCount: 5, writeErrors: [{ index: 7, code: 11000, keyValue: { _id: 3 } }, { index: 8 }] },
    });
  });

  test('JSON.stringify takes ids that are bigints', async () => {
    const _id = { n: 2n ** 60n };
    const bulk = new BulkWrite();
    bulk.update({ _id }, { $set: { a: 1 } }, { upsert: true });
    bulk.insert({ _id });
    const error = await failureOf(probe().write(bulk));
    const { upsertedIds, writeErrors } = JSON.parse(JSON.stringify(error)).writeResult;
    expect([upsertedIds[0], writeErrors[0].keyValue._id]).toEqual([
      { n: '1152921504606846976' },
      { n: '1152921504606846976' },
    ]);
    expect(error.getWriteResult().getUpsertedIds()).toEqual({ 0: _id });
  });
});
