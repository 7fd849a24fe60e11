// Random calls through the installed `mongodb` and through the drop-in, which must store, give and throw the same.
import * as os from 'node:os';
import { inspect } from 'node:util';
import fc from 'fast-check';
import * as theirs from 'mongodb';
import * as ours from '../../src/compat';
import { useStandalone } from '../support/deployments';
import { calls, collectionOptions, perform } from './random-calls';
import { idOf, runs } from './values/random-values';

const server = useStandalone();
let sides: { client: any; ids: number; name: string }[];

beforeAll(() => {
  sides = [theirs, ours].map((m: any, index) => {
    const side = { client: undefined, ids: 0, name: `side${index}` };
    const pkFactory = { createPk: () => idOf(++side.ids) };
    // The package would otherwise load `os` by a dynamic import, which Jest does not allow.
    return Object.assign(side, { client: new m.MongoClient(server.uri, { pkFactory, runtimeAdapters: { os } }) });
  });
});
afterAll(() => Promise.all(sides.map(({ client }) => client.close())));

/** With classes and types, but with the ids that a server generated made alike, and a result's keys in one order. */
const show = (value: unknown) =>
  inspect(value, { depth: null, sorted: true }).replace(/ObjectId\('(?!0{8})\w+'\)/g, 'ObjectId(generated)');

/** An `_id` comes first in a stored document. */
const hexOf = (bytes: Buffer) => bytes.toString('hex').replace(/^(\w{8}075f696400)(?!0{8})\w{24}/, '$1generated');

const withHex = (value: unknown) =>
  Array.isArray(value) ? value.map(withHex) : Buffer.isBuffer(value) ? { hex: hexOf(value) } : value;

function failureOf(error: any, isOrdered: boolean) {
  const { name, code, keyValue, writeErrors, result } = error;
  // Node's own code for a Map's key that is not a string.
  if (name === 'TypeError') return { name };
  const failed = writeErrors?.map?.((each) => [each.index, each.code]);
  const partial = result && { ...result };
  // In an ordered bulk of mixed writes, mongodb also lists the ids of inserts that failed or were never tried.
  if (isOrdered && failed?.length > 0)
    partial.insertedIds = Object.entries(result.insertedIds).filter(([index]) => Number(index) < failed[0][0]);
  // Under `promoteValues: false`, mongodb's code is an Int32.
  return { name, code: code?.valueOf(), keyValue, failed, partial };
}

/** What each call gave or threw and did to its arguments, and then the stored bytes. */
async function run(side: (typeof sides)[number], options: object, program: any[]) {
  const stored = sides[0].client.db('differential').collection(side.name);
  await stored.deleteMany({});
  await stored.insertMany([1, 2].map((_id) => ({ _id, a: _id, list: [{ b: theirs.Long.fromNumber(_id) }] })));
  const collection = side.client.db('differential').collection(side.name, options);
  const outcomes: string[] = [];
  for (const [index, call] of program.entries()) {
    side.ids = 100 * (index + 1);
    const inserted: any[] = [];
    const outcome = await perform(collection, call, inserted).then(
      (result) => ({ result: call.options.raw ? withHex(result) : result }),
      (error) => ({ error: failureOf(error, call.options.ordered) }),
    );
    // The drop-in gives every document its id before it encodes any, and mongodb stops at one that it cannot encode.
    const wasSent = 'result' in outcome || outcome.error.code !== undefined;
    outcomes.push(show({ ...outcome, givenIds: wasSent && inserted.map((document) => document._id) }));
  }
  return { outcomes, stored: (await stored.find({}, { raw: true }).toArray()).map(hexOf) };
}

test('random calls store the same bytes, and give the same results and errors', async () => {
  const seen = new Set<string>();
  const programs = fc.array(calls, { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(collectionOptions, programs, async (options, program) => {
    const [expected, actual] = await Promise.all(sides.map((side) => run(side, options, program)));
    expect(actual).toEqual(expected);
    for (const [index, outcome] of expected.outcomes.entries())
      seen.add(/\bname: '(\w+)'/.exec(outcome)?.[1] ?? program[index].name);
  });
  await fc.assert(property, runs(1000));
  // Every call has succeeded, and every kind of failure has come up.
  expect([...seen]).toEqual(
    expect.arrayContaining([
      ...['insertOne', 'insertMany', 'updateOne', 'updateMany', 'replaceOne', 'deleteOne', 'bulkWrite'],
      ...['find', 'findOne', 'findOneAndUpdate', 'findOneAndReplace', 'aggregate', 'distinct', 'countDocuments'],
      ...['BSONError', 'MongoServerError', 'MongoBulkWriteError', 'MongoInvalidArgumentError'],
    ]),
  );
}, 600_000);

describe('a write whose filter would be sent as {} by mistake', () => {
  const filters = {
    'a function': { owner: () => 1 },
    'a symbol': { owner: Symbol() },
    'a Promise': Promise.resolve({}),
  };

  test.each(Object.entries(filters))('with %s is refused, where mongodb deletes everything', async (_, filter) => {
    const [official, dropIn] = sides.map(({ client }) => client.db('differential').collection('emptied'));
    await official.insertMany([{}, {}]);
    const refusal = { name: 'MongoInvalidArgumentError', message: expect.stringContaining('matches every document') };
    await expect(dropIn.deleteMany(filter)).rejects.toMatchObject(refusal);
    await expect(dropIn.updateMany(filter, { $set: { a: 1 } })).rejects.toMatchObject(refusal);
    await expect(dropIn.findOneAndDelete(filter)).rejects.toMatchObject(refusal);
    expect(await dropIn.countDocuments(filter)).toBe(2);
    expect((await official.deleteMany(filter)).deletedCount).toBe(2);
  });
});
