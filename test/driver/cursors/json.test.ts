// A cursor's results as JSON, from the driver and from the library.
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { Binary, LogicException, ObjectId, RawDocument, registerPersistable } from '../../../src';
import { Client } from '../../../src/library';
import { useFailCommand } from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { failureOf, inserts, range, useProbes } from '../harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const probe = useProbes(set);
const clients: Client[] = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

const order = (_id: number) => ({
  _id,
  by: new ObjectId(),
  at: new Date(_id * 1e9),
  items: [{ é: '"', cost: _id / 4 }],
});
const textOf = async (stream: Readable) => Buffer.concat(await stream.toArray()).toString();
const linesOf = (values: unknown[]) => values.map((each) => `${JSON.stringify(each)}\n`).join('');

/** What a stream gave before it failed, and the failure. */
async function untilFailure(stream: Readable, onData = () => {}) {
  let text = '';
  stream.on('data', (piece) => ((text += piece), onData()));
  const [error] = await once(stream, 'error');
  return { text, error };
}

async function setUp(layer: string, documents: object[]) {
  const client = probe();
  if (documents.length > 0) await client.write(inserts(documents));
  if (layer === 'driver') return { client, find: (query = {}, call = {}): Promise<any> => client.find(query, call) };
  const library = clients[clients.push(new Client(set.uri)) - 1];
  library.on('commandStarted', ({ command }) => void client.commands.push(command));
  const c = library.db('db').collection(client.collection);
  return { client, library, find: async (query = {}, call = {}): Promise<any> => c.find({}, { ...query, ...call }) };
}

describe.each(['driver', 'library'])("the %s's cursor", (layer) => {
  test.each([
    [0, 0],
    [1, 0],
    [10, 5],
    [11, 5],
    [20_000, 0],
  ])('gives %d documents, in batches of %d, as JSON.stringify does', async (count, batchSize) => {
    const documents = range(count).map(order);
    const { find } = await setUp(layer, documents);
    const cursor = await find({ batchSize });
    expect(String(await cursor.toJSONBuffer())).toBe(JSON.stringify(documents));
    await expect(cursor.toJSONBuffer()).rejects.toThrow('read to its end');
    expect(await textOf((await find({ batchSize })).jsonStream())).toBe(JSON.stringify(documents));
    expect(await textOf((await find({ batchSize })).jsonStream({ lines: true }))).toBe(linesOf(documents));
  });

  test('gives what earlier reads have left', async () => {
    const documents = range(5).map(order);
    const cursor = await (await setUp(layer, documents)).find({ batchSize: 2 });
    const [first, rest] = await Promise.all([cursor.next(), cursor.toJSONBuffer()]);
    expect([first._id, String(rest)]).toEqual([0, JSON.stringify(documents.slice(1))]);
  });

  test('follows its type map and registered classes, but Extended JSON does not', async () => {
    class Secret {
      bsonSerialize() {}
      bsonUnserialize() {}
      toJSON() {
        return 'hidden';
      }
    }
    registerPersistable(Secret, `Secret of the ${layer}`);
    const __pclass = new Binary(Buffer.from(`Secret of the ${layer}`), 0x80);
    const { find } = await setUp(layer, [
      { _id: 1n, a: {} },
      { _id: 2n, a: { __pclass } },
    ]);
    expect(String(await (await find()).toJSONBuffer())).toBe('[{"_id":1,"a":{}},{"_id":2,"a":"hidden"}]');
    const typeMap = { numbers: 'bigint', fieldPaths: { a: Secret } };
    expect(String(await (await find({ limit: 1 }, { typeMap })).toJSONBuffer())).toBe('[{"_id":"1","a":"hidden"}]');
    expect(await textOf((await find({ limit: 1 }, { typeMap })).jsonStream({ format: 'canonical' }))).toBe(
      '[{"_id":{"$numberLong":"1"},"a":{}}]',
    );
  });

  test.each([false, true])('ends as no valid JSON if a getMore fails, with lines: %s', async (lines) => {
    const { find } = await setUp(layer, range(10).map(order));
    await fail(['getMore'], { errorCode: 8 }, { skip: 1 });
    const { text, error } = await untilFailure((await find({ batchSize: 2 })).jsonStream({ lines }));
    expect([error.code, text.match(/"_id"/g)?.length]).toEqual([8, 4]);
    expect(() => JSON.parse(text.trimEnd().split('\n').at(-1)!)).toThrow('JSON');
  });

  test('nor if it is closed midway', async () => {
    const cursor = await (await setUp(layer, range(10).map(order))).find({ batchSize: 2 });
    const { text, error } = await untilFailure(cursor.jsonStream(), () => void cursor.close());
    expect(error).toBeInstanceOf(LogicException);
    expect(() => JSON.parse(text)).toThrow('JSON');
  });

  test("has the decoder's error for damaged text, and is closed by it", async () => {
    const damaged = RawDocument.fromJSON('{"_id": 1, "a": {"b": "xx"}}');
    damaged.bytes[damaged.bytes.indexOf('xx')] = 0xc3;
    const { client, find } = await setUp(layer, [{ _id: 0 }, damaged, ...range(9, 2).map(order)]);
    const { message } = await failureOf((await find()).toArray());
    expect(message).toContain('field "a.b"');
    for (const format of ['json', 'relaxed']) {
      await expect((await find({ limit: 3 })).toJSONBuffer({ format })).rejects.toThrow(message);
      const lossy = await find({ limit: 2 }, { typeMap: { utf8: 'lossy' } });
      expect(String(await lossy.toJSONBuffer({ format }))).toBe('[{"_id":0},{"_id":1,"a":{"b":"\ufffdx"}}]');
    }
    expect((await untilFailure((await find({ batchSize: 2 })).jsonStream())).error.message).toBe(message);
    await eventually(() => client.sent('killCursors').length === 1);
  });

  test('asks for no more than its reader takes, and is killed with its stream', async () => {
    const { client, find } = await setUp(
      layer,
      range(50).map((_id) => ({ _id, pad: 'x'.repeat(100_000) })),
    );
    const stream = (await find({ batchSize: 1 })).jsonStream();
    await once(stream, 'readable');
    for (let trips = 0; trips < 5; trips++) await client.run({ ping: 1 });
    expect(client.sent('getMore').length).toBeLessThan(2);
    await once(stream.destroy(), 'close');
    expect(client.sent('killCursors')).toHaveLength(1);
  });

  test('gives each line whole if it is tailable', async () => {
    const { client, find } = await setUp(layer, []);
    await client.run({ create: client.collection, capped: true, size: 4096 });
    await client.seed(1);
    const stream = (await find({ tailable: true })).jsonStream({ lines: true });
    expect(String((await once(stream, 'data'))[0])).toBe('{"_id":0}\n');
    stream.destroy();
  });

  test('stays in its transaction', async () => {
    const { client, library, find } = await setUp(layer, range(5).map(order));
    const session = (library ?? client.manager).startSession();
    await session.withTransaction(async () => {
      await session.getManager().executeBulkWrite(client.ns, inserts([{ _id: 5 }]), { session });
      expect(JSON.parse(await (await find({ batchSize: 2 }, { session })).toJSONBuffer())).toHaveLength(6);
      expect(JSON.parse(await textOf((await find({ batchSize: 2 }, { session })).jsonStream()))).toHaveLength(6);
    });
  });

  test('is ended by a signal, and refuses a wrong option before it reads', async () => {
    const cursor = await (await setUp(layer, range(5).map(order))).find({ batchSize: 2 });
    await expect(cursor.toJSONBuffer({ lines: true })).rejects.toThrow('lines');
    expect(() => cursor.jsonStream({ lines: 1 })).toThrow('"lines" must be false or true');
    expect((await cursor.next())._id).toBe(0);
    expect(await failureOf(cursor.toJSONBuffer({ signal: AbortSignal.abort('stop') }))).toBe('stop');
  });
});

describe("the library's cursor, with values of its own,", () => {
  test('gives what map makes', async () => {
    const { find } = await setUp('library', range(250).map(order));
    const mapped = async () => (await find()).map(async ({ _id }) => (_id === 3 ? undefined : _id * 11));
    const values = range(250).map((n) => (n === 3 ? null : n * 11));
    expect(String(await (await mapped()).toJSONBuffer())).toBe(JSON.stringify(values));
    const pieces = await (await mapped()).jsonStream({ lines: true }).toArray();
    expect(pieces.join('')).toBe(linesOf(values));
    expect(pieces.filter((piece) => piece.at(-1) !== 0x0a)).toEqual([]);
    await expect((await mapped()).toJSONBuffer({ format: 'relaxed' })).rejects.toThrow('stored bytes');
  });

  test.each([0, 3])('gives what hasNext has read, of %d documents', async (count) => {
    const documents = range(count).map(order);
    const { find } = await setUp('library', documents);
    const [one, other] = [await find({ batchSize: 2 }), await find({ batchSize: 2 })];
    await Promise.all([one.hasNext(), other.hasNext()]);
    expect(String(await one.toJSONBuffer())).toBe(JSON.stringify(documents));
    expect(await textOf(other.jsonStream())).toBe(JSON.stringify(documents));
  });
});
