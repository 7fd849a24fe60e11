import { encode } from '../../src';
import { WARM } from './bytes';

let decode, shapes, sources;

// Each test has an empty cache, and sees the source of every constructor that is compiled.
beforeEach(() => {
  jest.isolateModules(() => {
    ({ decode } = require('../../src/bson/decode'));
    shapes = require('../../src/bson/decoding/shapes');
  });
  const RealFunction = Function;
  sources = [];
  jest.spyOn(globalThis, 'Function').mockImplementation((...parts) => {
    sources.push(parts.at(-1));
    return RealFunction(...parts);
  });
});
afterEach(() => jest.restoreAllMocks());

/** Decodes a document `times` times, and checks the first and last results. */
function read(document, times = WARM) {
  const bytes = encode(document);
  const results = Array.from({ length: times }, () => decode(bytes));
  for (const result of [results[0], results.at(-1)]) expect(JSON.stringify(result)).toBe(JSON.stringify(document));
  return results.at(-1);
}

const wide = (width) => Object.fromEntries(Array.from({ length: width }, (_, i) => [`k${i}`, i]));
const newKey = (name) => new shapes.Key(name, new DataView(new ArrayBuffer(4)), 3, 1);

test('a common shape is compiled once, without its keys, and gives plain objects', () => {
  const document = { 'secret"]; throw 1; //': 1, other: 2 };
  read(document, 10);
  expect(sources).toEqual([]);
  expect(read(document, 200)).toStrictEqual(document);
  expect(sources).toEqual([expect.not.stringMatching(/secret|other/)]);
});

test('shapes that share keys, prefixes or a parent key are told apart', () => {
  const documents = [
    {},
    { a: 1 },
    { a: 1, b: 2 },
    { b: 1, a: 2 },
    { ab: 1 },
    { a: { a: { b: 1 }, b: [{ a: 1 }, {}] }, b: 2 },
  ];
  for (let round = 0; round < WARM; round++) for (const document of documents) read(document, 1);
  expect(sources.length).toBeGreaterThanOrEqual(documents.length);
});

test('a repeated key keeps its last value, before and after compiling', () => {
  const bytes = encode({ a: 1, b: 2, c: 3 });
  bytes.write('a', bytes.indexOf('c'));
  for (let round = 0; round < WARM; round++) expect(decode(bytes)).toStrictEqual({ a: 3, b: 2 });
});

test('a shape has at most 250 keys, and the rest of the document is still read', () => {
  read(wide(400), 400);
  expect(Math.max(...sources.map((source) => source.match(/this\[/g)?.length ?? 0))).toBe(250);
});

test('at most 512 constructors are compiled', () => {
  for (let i = 0; i < 600; i++) read({ [`key${i}`]: i });
  expect(sources).toHaveLength(512);
});

test('documents used as maps compile nothing of their own, and leave room for later shapes', () => {
  for (let i = 0; i < 20_000; i++) decode(encode({ [`a${i}`]: 1, [`b${i}`]: 2 }));
  expect(sources.filter((source) => source.includes('this['))).toEqual([]);
  read({ x: 1, y: 2 });
  expect(sources.at(-1).match(/this\[/g)).toHaveLength(2);
});

test('a full tree takes no more shapes, still decodes, and in time starts afresh', () => {
  const top = shapes.topKey();
  let count = 1;
  while (count < 20_000 && top.root().follow(newKey(`k${count}`))) count++;
  expect(count).toBe(16_384);

  const document = { late: { inner: 1 }, after: 2 };
  const isCompiled = () => sources.some((source) => source.includes('this['));
  read(document);
  expect(isCompiled()).toBe(false);

  // The reset comes in the middle of a document.
  const bytes = encode(document);
  let last;
  for (let round = 0; round < 250_000 && shapes.topKey() === top; round++) last = decode(bytes);
  expect(shapes.topKey()).not.toBe(top);
  expect(last).toStrictEqual(document);
  read(document);
  expect(isCompiled()).toBe(true);
});

test('a compiled reader hands over wherever a document leaves its shape', () => {
  const usual = { a: 1, longer_key: 'x', inner: { p: 1, q: [2] }, z: 4 };
  read(usual);
  expect(sources.filter((source) => source.includes('miss:'))).toHaveLength(2);
  const entries = Object.entries(usual);
  for (let width = 1; width <= entries.length; width++) {
    const prefix = Object.fromEntries(entries.slice(0, width));
    read(prefix, 1);
    read({ ...prefix, other: { p: 'p', r: 1 }, last: 1 }, 1);
    read({ ...usual, [entries[width - 1][0]]: null }, 1);
  }
  read({ a: 1, longer_kez: 'x' }, 1);
  expect(decode(encode(usual), { numbers: 'exact' }).z._bsontype).toBe('Int32');
  expect(decode(encode(usual), { fieldPaths: { inner: 'map' } }).inner).toBeInstanceOf(Map);
  const damaged = encode(usual);
  damaged[damaged.indexOf('x')] = 0xff;
  expect(() => decode(damaged)).toThrow('field "longer_key"');
});

test.each([48, 49, 96, 130, 300])('a shape of %i keys is read by one reader after another', (width) => {
  const values = [7, 0.5, -0, 'text', true, null, { p: 1, q: [{ r: 2 }] }];
  const entries = Object.keys(wide(width)).map((key, i) => [key, values[i % values.length]]);
  const usual = Object.fromEntries(entries);
  const expectRead = (document) => {
    const result = decode(encode(document));
    expect(result).toStrictEqual(document);
    expect(Object.keys(result)).toEqual(Object.keys(document));
  };
  read(usual);
  const fullReaders = sources.filter((source) => source.match(/break miss/g)?.length === 48);
  expect(fullReaders).toHaveLength(Math.floor(Math.min(width, 250) / 48));
  for (const at of [1, 47, 48, 49, 95, 96, 97, 249, 250, width - 1, width].filter((index) => index <= width)) {
    const before = Object.fromEntries(entries.slice(0, at));
    for (const other of [before, { ...before, other: wide(60), ...usual }, { ...usual, [`k${at}`]: wide(60) }]) {
      expectRead(usual);
      expectRead(other);
    }
  }
  const damaged = encode({ ...usual, [`k${width - 1}`]: 'last' });
  damaged[damaged.lastIndexOf('last')] = 0xff;
  expect(() => decode(damaged)).toThrow(`field "k${width - 1}"`);
});

describe('documents with optional fields', () => {
  const FULL = {
    _id: 1,
    'secret"]; throw 1; //': 'größe',
    at: new Date(5),
    price: 0.5,
    none: null,
    inner: { p: 1, q: [{ r: 2 }] },
    a: true,
    a_long_key_of_many_words: 'x',
    z: [],
  };
  const entries = Object.entries(FULL);
  const selection = (mask) => Object.fromEntries(entries.filter((_, i) => i === 0 || mask & (1 << (i - 1))));
  // An odd step goes through all 256, and mixes them.
  const selections = Array.from({ length: 256 }, (_, i) => selection((i * 167) & 255));
  const optionalReaders = () => sources.filter((source) => source.includes('!== ABSENT'));
  const expectRead = (document) => {
    const result = decode(encode(document));
    expect(result).toStrictEqual(document);
    expect(Object.keys(result)).toEqual(Object.keys(document));
  };
  const warmUp = () => {
    for (const document of [...selections, ...selections]) expectRead(document);
    expect(optionalReaders()).toHaveLength(1);
  };

  test('share one reader, which holds no key, and need no code for each shape', () => {
    for (let round = 0; round < 60; round++) for (const document of selections) expectRead(document);
    expect(optionalReaders()).toEqual([expect.not.stringMatching(/secret|price/)]);
    expect(sources.length).toBeLessThan(8);
  });

  test('are read whole when they have another key, another order or a key twice', () => {
    warmUp();
    for (const [i, document] of selections.entries()) {
      const fields = Object.entries(document);
      const at = 1 + (i % fields.length);
      expectRead(document);
      expectRead(Object.fromEntries(fields.toSpliced(at, 0, [`new${i}`, { _id: i }])));
      expectRead(Object.fromEntries(fields.toSpliced(at, 0, ['constructor', 1], ['rare', wide(3)])));
      expectRead(Object.fromEntries([fields[0], ...fields.slice(1).reverse()]));
    }
    const twice = encode({ _id: 1, a: 1, z: 2, b: 3 });
    twice.write('a', twice.indexOf('b'));
    expectRead(FULL);
    expect(decode(twice)).toStrictEqual({ _id: 1, a: 3, z: 2 });
  });

  test('keep a field whose value is undefined, and a reference', () => {
    warmUp();
    const bytes = encode({ _id: 1, none: null, z: 2 });
    bytes[bytes.indexOf('none') - 1] = 6;
    expect(decode(bytes, { rules: 'mongodb' })).toStrictEqual({ _id: 1, none: undefined, z: 2 });
    const { inner } = decode(encode({ _id: 1, inner: { $ref: 'c', $id: 1 } }), { rules: 'mongodb' });
    expect(inner._bsontype).toBe('DBRef');
  });

  test('name the field that is damaged', () => {
    warmUp();
    const damaged = encode({ _id: 1, price: 2, a_long_key_of_many_words: 'text' });
    damaged[damaged.indexOf('text')] = 0xff;
    expect(() => decode(damaged)).toThrow('field "a_long_key_of_many_words"');
  });

  test('are read whole when the tree is full', () => {
    for (const document of [...selections.slice(0, 150), ...selections.slice(0, 150)]) expectRead(document);
    expect(optionalReaders()).toHaveLength(1);
    for (
      let count = 0;
      shapes
        .topKey()
        .root()
        .follow(newKey(`k${count}`));
      count++
    );
    for (const document of selections) expectRead({ ...document, other: 1 });
  });

  test('get no reader if their keys come in any order', () => {
    for (let i = 0; i < 1000; i++) {
      const turned = entries.slice(1).map((_, at) => entries[1 + ((at * (1 + 2 * (i % 4)) + (i >> 2)) % 8)]);
      expectRead(Object.fromEntries([entries[0], ...turned]));
    }
    expect(optionalReaders()).toEqual([]);
  });
});
