// The encoder runs the caller's code half-way through a document. Whatever that does, it writes valid BSON or nothing.
import { Binary, BSONSymbol, BulkWrite, decode, encode, LogicException, Manager, Query, RawDocument } from '../../src';
import { refusal, reread } from './bytes';
import { useStandalone } from '../support/deployments';

const server = useStandalone();
let collections = 0;

const detach = ({ buffer }: Uint8Array) => structuredClone(buffer, { transfer: [buffer as ArrayBuffer] });
const resizable = (size: number) => new Uint8Array(new ArrayBuffer(size, { maxByteLength: 100_000 })).fill(7);

/** What a bulk stores. */
async function stored(bulk: BulkWrite) {
  const manager = new Manager(server.uri);
  const namespace = `encoding.c${collections++}`;
  try {
    await manager.executeBulkWrite(namespace, bulk);
    return await (await manager.executeQuery(namespace, new Query({}))).toArray();
  } finally {
    await manager.close();
  }
}

// Each makes a value that is stored as { v: 1 }, and that runs `act` while it is being encoded.
describe.each<[string, (act: () => unknown) => object]>([
  ['a getter', (act) => Object.defineProperty({}, 'v', { enumerable: true, get: () => (act(), 1) })],
  ["a Proxy's get", (act) => new Proxy({ v: 1 }, { get: (target, key) => (key === 'v' && act(), target[key]) })],
  ["a Proxy's ownKeys", (act) => new Proxy({ v: 1 }, { ownKeys: () => (act(), ['v']) })],
  ['bsonSerialize', (act) => ({ bsonSerialize: () => (act(), { v: 1 }) })],
])('%s', (_, acting) => {
  const hook = { v: 1 };

  test.each([[new RangeError('mine')], [null]])('that throws %p adds nothing to a bulk', async (thrown) => {
    const bad = acting(() => {
      throw thrown;
    });
    const bulk = new BulkWrite();
    for (const add of [
      () => bulk.insert({ _id: 1, list: [new Map([['bad', bad]])] }),
      () => bulk.update({}, { $set: { bad } }),
      () => bulk.delete({ bad }),
    ])
      await expect((async () => add())()).rejects.toBe(thrown);
    const id = bulk.insert({ good: true });
    expect(id).not.toBe(1);
    expect(await stored(bulk)).toEqual([{ _id: id, good: true }]);
  });

  test('that changes its object: new fields are left out, and the others are read as they then are', () => {
    const object: any = { hook: acting(() => (delete object.gone, (object.changed = 2), (object.added = 1))) };
    expect(reread(Object.assign(object, { gone: 1, changed: 1 }))).toEqual({ hook, changed: 2 });
    const growing: object[] = [acting(() => growing.push(growing[0]))];
    expect(reread(growing)).toEqual([hook]);
    const shrinking: unknown[] = [acting(() => (shrinking.length = 1)), 2];
    expect(reread(shrinking)).toEqual([hook, null]);
    const map: Map<string, object> = new Map([['hook', acting(() => map.set(`k${map.size}`, map))]]);
    expect(reread(map)).toEqual({ hook });
  });

  test('that empties a filter does not make it match everything', () => {
    const filter: any = { hook: acting(() => delete filter.owner), owner: 'ada' };
    expect(refusal(() => new BulkWrite().delete(filter))).toContain('"owner"');
  });

  test.each<[string, (bytes: Uint8Array) => unknown]>([
    ['bytes', (bytes) => bytes],
    ['a Binary', (bytes) => new Binary(bytes)],
  ])('that detaches %s: refused if they come later, and whole if they came before', (_, wrap) => {
    const [earlier, later] = [resizable(4), resizable(4)];
    expect(reread([wrap(earlier), acting(() => detach(earlier))])).toEqual([new Binary([7, 7, 7, 7]), hook]);
    expect(refusal(() => encode({ hook: acting(() => detach(later)), b: wrap(later) }))).toMatch(/"b".*detached/);
  });

  test('that resizes a buffer: a view that follows it is stored at its new size, and one that lost bytes is refused', () => {
    for (const size of [0, 2, 50_000]) {
      const bytes = resizable(4);
      const [, found] = reread([acting(() => bytes.buffer.resize(size)), bytes]);
      expect(found.buffer.equals(bytes)).toBe(true);
    }
    for (const view of [(bytes) => bytes.subarray(0, 3), (bytes) => new Binary(bytes)]) {
      const bytes = resizable(4);
      expect(refusal(() => encode({ hook: acting(() => bytes.buffer.resize(2)), b: view(bytes) }))).toContain('shrunk');
    }
  });

  test('that overwrites a RawDocument is refused', () => {
    const raw = new RawDocument(encode({ a: 1 }));
    expect(refusal(() => encode({ hook: acting(() => raw.bytes.fill(0)), raw }))).toMatch(/"raw".*overwritten/);
  });

  test('that calls the encoder, which grows or fails, leaves the outer document alone', () => {
    const act = () => {
      expect(decode(encode({ text: 'x'.repeat(100_000), hook: acting(() => encode({})) })).hook).toEqual(hook);
      refusal(() => encode({ before: 'inner', bad: Symbol() }));
    };
    expect(reread({ before: 'outer', hook: acting(act), after: 2 })).toEqual({ before: 'outer', hook, after: 2 });
  });

  test('that adds to the same BulkWrite: its operations come first', async () => {
    const bulk = new BulkWrite();
    const act = () => (bulk.insert({ _id: 'inner' }), bulk.update({}, { $set: { seen: true } }, { multi: true }));
    expect(bulk.insert({ _id: 'outer', hook: acting(act) })).toBe('outer');
    expect(await stored(bulk)).toEqual([
      { _id: 'inner', seen: true },
      { _id: 'outer', hook },
    ]);
  });

  test('that executes the same BulkWrite: the late operation is refused', async () => {
    const bulk = new BulkWrite();
    let storing;
    bulk.insert({ _id: 1 });
    refusal(() => bulk.insert({ _id: 2, hook: acting(() => (storing = stored(bulk))) }), LogicException);
    expect(await storing).toEqual([{ _id: 1 }]);
  });
});

test.each([[20], [0], [1.5], [-1], [NaN]])(
  'two bytes that claim a length of %p never bring stale memory out',
  (length) => {
    const bytes = Object.defineProperty(Uint8Array.of(1, 2), 'length', { value: length });
    expect(refusal(() => encode({ bytes }))).toContain('"bytes"');
  },
);

test('a Proxy of what has no BSON form is refused, and changes nothing for the real thing', () => {
  class Failure extends Error {}
  for (const value of [new Proxy(new Failure(), {}), new Failure()])
    expect(refusal(() => encode({ value }))).toContain('an Error');
  encode({ value: new Proxy(Object('text'), {}) });
  expect(refusal(() => encode({ value: Object('text') }))).toContain('boxed');
  expect(refusal(() => encode({ value: new Proxy(Buffer.of(1), {}) }))).toContain('poses as a Uint8Array');
});

test('text that is not a string is refused', () => {
  expect(refusal(() => encode({ symbol: new BSONSymbol(5 as never) }))).toMatch(/"symbol".*must be a string/);
});

test('an _id that changes at each read is read once', async () => {
  let reads = 0;
  const bulk = new BulkWrite();
  expect(bulk.insert(Object.defineProperty({}, '_id', { enumerable: true, get: () => ++reads }))).toBe(1);
  expect(await stored(bulk)).toEqual([{ _id: 1 }]);
});
