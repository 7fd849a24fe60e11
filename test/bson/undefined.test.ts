import { BulkWrite, Code, Command, decode, encodeUpdate, ObjectId, Query } from '../../src';
import { writeInsert, writeUpdate } from '../../src/driver/writes/statements';
import { Writer } from '../../src/bson/encoding/writer';
import { refusal } from './bytes';

/** The statement that `write` encodes. */
function statement(write) {
  const writer = Writer.acquire();
  return decode(writer.copy(write(writer)));
}
const inserted = (document) => statement((writer) => writeInsert(writer, document));
const updated = (update) => statement((writer) => void writeUpdate(writer, {}, update, {}, 'either')).u;

describe('in data it is left out, or null in an array', () => {
  const data = {
    a: undefined,
    b: { c: undefined },
    d: [undefined, { e: undefined }],
    f: Array(1),
    g: new Map([['h', undefined]]),
  };
  const sent = { b: {}, d: [null, {}], f: [null], g: {} };

  test('an inserted document', () => expect(inserted({ _id: 1, ...data })).toStrictEqual({ _id: 1, ...sent }));
  test('a replacement', () => expect(updated(data)).toStrictEqual(sent));
  test.each(['$set', '$setOnInsert', '$push'])('under %s', (operator) => {
    expect(updated({ [operator]: data })).toStrictEqual({ [operator]: sent });
  });
  test('a whole operator, or a whole field of $pull', () => {
    expect(updated({ $set: undefined, $pull: { a: undefined, b: 1 } })).toStrictEqual({ $pull: { b: 1 } });
  });
  test('an undefined _id is made, and a null one is kept', () => {
    expect(inserted({ _id: undefined })).toStrictEqual({ _id: expect.any(ObjectId) });
    expect(inserted({ _id: null })).toStrictEqual({ _id: null });
  });
});

describe.each([
  ['a Query', (filter) => new Query(filter)],
  ['a delete', (filter) => new BulkWrite().delete(filter)],
  ['an update', (filter) => new BulkWrite().update(filter, { $set: { a: 1 } })],
  ['arrayFilters', (filter) => new BulkWrite().update({}, { $set: { a: 1 } }, { arrayFilters: [filter] })],
  ['a condition of $pull', (filter) => new BulkWrite().update({}, { $pull: { list: filter } })],
  ['an update pipeline', (filter) => new BulkWrite().update({}, [{ $set: filter }])],
  ["a Query's option", (filter) => new Query({}, { projection: filter })],
  ["a Command's filter", (filter) => new Command({ find: 'c', filter })],
  ['any depth of a Command', (filter) => new Command({ insert: 'c', documents: [filter] })],
])('in %s it throws', (_, use) => {
  test.each([
    ['owner', { owner: undefined }],
    ['owner.$ne', { owner: { $ne: undefined } }],
    ['owner.$in.1', { owner: { $in: [1, undefined] } }],
    ['$or.0.owner', { $or: [{ owner: undefined }] }],
    ['$set.owner', { $set: { owner: undefined } }],
    ['inMap', new Map([['inMap', undefined]])],
    ['serialized', { bsonSerialize: () => ({ serialized: undefined }) }],
    ['$where.scoped', { $where: new Code('f', { scoped: undefined }) }],
  ])('naming %s', (path, filter) => {
    const message = refusal(() => use(filter));
    expect(message).toContain(`${path}" of`);
    expect(message).toContain('it is undefined');
  });
});

test.each([
  ['$unset.token', { $set: { done: true }, $unset: { token: undefined } }],
  ['$unset.token', { $unset: new Map([['token', undefined]]) }],
  ['$unset.a.b', { $unset: { other: '', 'a.b': undefined } }],
  ['$push.tags.$each', { $push: { tags: { $each: undefined, $slice: 5 } } }],
  ['$addToSet.tags.$each', { $addToSet: { tags: { $each: undefined } } }],
])('at %s of an update it throws', (path, update) => {
  expect(refusal(() => updated(update))).toContain(`"${path}" of the update: it is undefined`);
  expect(refusal(() => encodeUpdate(update))).toContain(`"${path}"`);
});

test('a whole $unset, a modifier of $each and a field of an item are left out', () => {
  const $push = { a: { $each: [{ b: undefined, $each: undefined }, undefined], $slice: undefined } };
  expect(updated({ $unset: undefined, $push })).toStrictEqual({ $push: { a: { $each: [{}, null] } } });
});

test('a filter that is itself undefined throws', () => {
  expect(refusal(() => new Query(undefined))).toContain('the filter');
  expect(refusal(() => new BulkWrite().delete(undefined))).toContain('the filter');
});

test('an update that would lose every operator, and so wipe the document, throws', () => {
  expect(refusal(() => updated({ $set: undefined }))).toContain('every operator');
  expect(refusal(() => new BulkWrite().update({}, { $set: undefined, a: 1 }))).toContain('operator');
});

test("at a Command's top level it is an unset option, except as the name, filter or query", () => {
  expect(decode(new Command({ find: 'c', limit: undefined }).encoded.bytes)).toStrictEqual({ find: 'c' });
  expect(refusal(() => new Command({ find: 'c', filter: undefined }))).toContain('"filter"');
  expect(refusal(() => new Command({ count: 'c', query: undefined }))).toContain('"query"');
  expect(refusal(() => new Command({ find: undefined, drop: 'c' }))).toContain('names the command');
});
