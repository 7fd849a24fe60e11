// The same programs through the `mongodb` package and through the library. It backs docs/from-mongodb.md.
import * as os from 'node:os';
import * as theirs from 'mongodb';
import * as ours from '../../src/library';
import { ids } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';

type Program = (given: { m: any; client: any; db: any; c: any }) => unknown;

const server = useReplicaSet({ members: 1 });
const PACKAGES: any[] = [ours, theirs];
let clients: any[];
let count = 0;

// The package would otherwise load `os` by a dynamic import, which Jest does not allow.
const clientOf = (m) => new m.MongoClient(server.uri, m === theirs ? { runtimeAdapters: { os } } : {});

beforeAll(() => void (clients = PACKAGES.map((m) => clientOf(m))));
afterAll(() => Promise.all(clients.map((client) => client.close())));

/** What a program gives through each package, on three documents, or the name of what it throws. */
async function outcomes(program: Program) {
  const results: unknown[] = [];
  for (const [index, client] of clients.entries()) {
    const db = client.db('both');
    const c = db.collection(`c${++count}`);
    await c.insertMany([1, 3, 2].map((a, i) => ({ _id: i + 1, a })));
    const running = (async () => program({ m: PACKAGES[index], client, db, c }))();
    results.push(await running.catch((error) => error.name));
  }
  return results;
}

describe('stored data', () => {
  const sample = (m) => ({
    _id: new m.ObjectId('0123456789abcdef01234567'),
    text: ['', 'naïve 😀', 'a\0b'],
    numbers: [0, -1, 2 ** 31, 2 ** 53, 1.5, NaN, -Infinity],
    wrapped: [
      new m.Int32(1),
      new m.Double(1),
      m.Long.fromString('9007199254740993'),
      5n,
      m.Decimal128.fromString('1.10'),
    ],
    plain: [true, false, null, new Date(-1), { nested: [[], {}] }],
    binary: [
      Buffer.from('bytes'),
      new m.Binary(Buffer.from('own'), 128),
      new m.UUID('00112233-4455-4677-8899-aabbccddeeff'),
    ],
    others: [
      new m.Timestamp({ t: 1, i: 2 }),
      new m.BSONRegExp('^a', 'im'),
      /b/i,
      new m.Code('1'),
      new m.MinKey(),
      new m.MaxKey(),
    ],
  });
  const canonical = (document) => theirs.BSON.EJSON.stringify(document, { relaxed: false });

  test.each([0, 1])('what package %i writes, both read as the same bytes and values', async (writer) => {
    const [mine, other] = clients.map((client) => client.db('both').collection(`data${writer}`));
    await [mine, other][writer].insertOne(sample(PACKAGES[writer]));
    const bytes = Buffer.from(theirs.BSON.serialize(sample(theirs))).toString('hex');
    expect(Buffer.from(await other.findOne({}, { raw: true })).toString('hex')).toBe(bytes);
    expect((await mine.findOne({}, { typeMap: { root: 'bson' } })).bytes.toString('hex')).toBe(bytes);
    const exact = await other.findOne({}, { promoteValues: false, bsonRegExp: true });
    expect(canonical(await mine.findOne({}, { typeMap: { numbers: 'exact' } }))).toBe(canonical(exact));
    const usual = { projection: { _id: 0, text: 1, numbers: 1, plain: 1 } };
    expect(await mine.findOne({}, usual)).toEqual(await other.findOne({}, usual));
  });
});

test.each<[string, Program]>([
  ['insertMany', ({ c }) => c.insertMany([{ _id: 7 }, { _id: 8 }])],
  ['an upsert', ({ c }) => c.updateOne({ _id: 9 }, { $set: { a: 1 } }, { upsert: true })],
  ['updateMany', ({ c }) => c.updateMany({}, { $set: { a: 1 } })],
  ['deleteMany', ({ c }) => c.deleteMany({ a: { $gt: 1 } })],
  [
    'findOneAndUpdate',
    ({ c }) => c.findOneAndUpdate({}, { $inc: { a: 1 } }, { returnDocument: 'after', sort: { a: -1 } }),
  ],
  [
    'a chain',
    ({ c }) =>
      c
        .find()
        .sort(['a', 'desc'])
        .project(['a'])
        .skip(1)
        .map(async ({ a }) => a)
        .toArray(),
  ],
  ['maxTimeMS on a write', ({ c }) => c.deleteOne({}, { maxTimeMS: 50_000 })],
  [
    'inTransaction',
    ({ client }) =>
      client.withSession(async (s) => [s.inTransaction(), await s.withTransaction(async () => s.inTransaction())]),
  ],
  ['an empty projection list', ({ c }) => c.find().project([]).toArray()],
  ['index names', async ({ c }) => [await c.createIndex(['a', ['b', -1]]), await c.indexInformation()]],
  ['drops', async ({ c }) => [await c.dropIndexes(), await c.drop(), await c.drop(), await c.dropIndexes()]],
  [
    'createCollection',
    async ({ db }) => [(await db.createCollection(`n${count}`, { writeConcern: { w: 1 } })).writeConcern.w],
  ],
  [
    'a duplicate key',
    ({ c, m }) =>
      c.insertOne({ _id: 1 }).catch((e) => [e instanceof m.MongoServerError, e.code, e.keyValue, e.keyPattern]),
  ],
  [
    'a bulk that fails',
    ({ c, m }) =>
      c
        .insertMany([{ _id: 5 }, { _id: 1 }, { _id: 6 }])
        .catch((e) => [
          e instanceof m.MongoBulkWriteError,
          e.result.insertedCount,
          e.insertedIds,
          e.writeErrors[0].index,
        ]),
  ],
])('%s gives the same through both', async (_, program) => {
  const [mine, other] = await outcomes(program);
  expect(typeof mine).toBe('object');
  expect(mine).toEqual(other);
});

class Converted {
  a = 1;
  toBSON() {
    return { b: 2 };
  }
}

const INVALID = 'InvalidArgumentException';
const SET = { $set: { a: 5 } };
const stored = async (c, value) => (await c.insertOne({ _id: 9, value }), (await c.findOne({ _id: 9 })).value);
const after = async (cursor, first, second) => (await cursor[first](), cursor[second]());
const inTransaction = (client, work) =>
  client.withSession((session) => session.withTransaction(async () => work(session)));

test.each<[string, Program, unknown, unknown]>([
  [
    "the caller's document",
    async ({ c }, document = {}) => (await c.insertOne(document), Object.keys(document)),
    [],
    ['_id'],
  ],
  ['an _id of null', async ({ c }) => (await c.insertOne({ _id: null })).insertedId === null, true, false],
  ['undefined in a document', ({ c }) => stored(c, undefined), undefined, null],
  ['undefined in a filter', ({ c }) => c.countDocuments({ z: undefined }), INVALID, 3],
  ['a large int64', async ({ c }) => typeof (await stored(c, 2n ** 60n)), 'bigint', 'object'],
  ['a bigint out of range', async ({ c }) => String(await stored(c, 2n ** 63n)), INVALID, '-9223372036854775808'],
  ['an invalid Date', async ({ c }) => Number(await stored(c, new Date(NaN))), INVALID, 0],
  ['a Set', ({ c }) => stored(c, new Set([1])), INVALID, {}],
  ['a function', ({ c }) => stored(c, () => 1), INVALID, undefined],
  ['toBSON', ({ c }) => stored(c, new Converted()), { a: 1 }, { b: 2 }],
  ['a regular expression', async ({ c }) => (await stored(c, /a/)).constructor.name, 'BSONRegExp', 'RegExp'],
  ['a reference', async ({ c }) => (await stored(c, { $ref: 'x', $id: 1 })).constructor.name, 'Object', 'DBRef'],
  ['an ObjectId as the filter', ({ c, m }) => c.findOne(new m.ObjectId()), INVALID, null],
  ['a delete with no filter', async ({ c }) => (await c.deleteMany()).deletedCount, INVALID, 3],
  ['an unknown option', async ({ c }) => ids(await c.find({}, { limt: 1 }).toArray()), INVALID, [1, 2, 3]],
  ['an unknown index option', ({ c }) => c.createIndex('a', { uniqe: true }), 'CommandException', 'a_1'],
  ['w beside other options', async ({ c }) => (await c.insertOne({ _id: 9 }, { w: 1 })).insertedId, INVALID, 9],
  [
    'explain as an option',
    async ({ c }) => 'queryPlanner' in (await c.updateOne({}, SET, { explain: true })),
    INVALID,
    true,
  ],
  ["aggregate's out option", ({ c }) => c.aggregate([], { out: 'copy' }).toArray(), INVALID, []],
  [
    'a concern on command',
    async ({ db }) => (await db.command({ ping: 1 }, { writeConcern: { w: 1 } })).ok,
    INVALID,
    1,
  ],
  [
    'insertOne with no "document"',
    async ({ c }) => (await c.bulkWrite([{ insertOne: { a: 1 } }])).insertedCount,
    INVALID,
    1,
  ],
  [
    "a bulk's result",
    async ({ c }) => (({ ok, acknowledged }) => [ok, acknowledged])(await c.bulkWrite([{ deleteOne: { filter: {} } }])),
    [undefined, true],
    [1, undefined],
  ],
  [
    'an unacknowledged count',
    async ({ c }) => (await c.deleteOne({}, { writeConcern: { w: 0 } })).deletedCount,
    0,
    undefined,
  ],
  ["a write error's class", ({ c }) => c.insertOne({ _id: 1 }), 'BulkWriteException', 'MongoServerError'],
  [
    "a write error's text",
    ({ c }) => c.insertMany([{ _id: 1 }]).catch((e) => typeof e.writeErrors[0].errmsg),
    'undefined',
    'string',
  ],
  ['a finished cursor', ({ c }) => after(c.find(), 'toArray', 'toArray'), 'LogicException', []],
  ['a closed cursor', ({ c }) => after(c.find(), 'close', 'next'), 'LogicException', null],
  [
    'a map to null',
    ({ c }) =>
      c
        .find()
        .limit(1)
        .map(() => null)
        .toArray(),
    [null],
    'MongoAPIError',
  ],
  [
    'an async forEach',
    async ({ c }, seen: unknown[] = []) => (
      await c.find().forEach(async () => seen.push(await new Promise(setImmediate))),
      seen.length
    ),
    3,
    0,
  ],
  ["dropIndex('*')", async ({ c }) => (await c.dropIndex('*')).ok, INVALID, 1],
  ['the name of the _id index', ({ c }) => c.createIndex('_id'), '_id_', '_id_1'],
  ['the options of no collection', ({ db }) => db.collection('none').options(), null, 'MongoAPIError'],
  ['an unset concern', ({ c }) => typeof c.writeConcern, 'object', 'undefined'],
  [
    'a concern in a transaction',
    ({ client, c }) =>
      inTransaction(
        client,
        async (session) => (await c.insertOne({ _id: 9 }, { session, writeConcern: { w: 1 } })).insertedId,
      ),
    INVALID,
    9,
  ],
  [
    'a closed client',
    async ({ m }, client = clientOf(m)) => (await after(client, 'close', 'connect'), await client.close(), 'open'),
    'LogicException',
    'open',
  ],
])('%s differs as documented', async (_, program, mine, other) => {
  expect(await outcomes(program)).toEqual([mine, other]);
});
