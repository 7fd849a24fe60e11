// The drop-in's codec beside `bson`'s, with no server.
import { inspect } from 'node:util';
import * as bson from 'bson';
import fc from 'fast-check';
import { BSONUndefined, DBPointer, decode, encode, UTCDateTime } from '../../../src';
import { toBsonError } from '../../../src/compat/values/bson-errors';
import { codecOf, inheritedBsonOptions, resolveBsonOptions } from '../../../src/compat/values/bson-options';
import { commandCodecOf, commandOf } from '../../../src/compat/values/commands';
import { WARM } from '../../bson/bytes';
import { build, idOf, readOptions, runs, values, writeOptions } from './random-values';

const codec = (options?: object) => codecOf(resolveBsonOptions(options));

function outcome(call: () => unknown) {
  try {
    return inspect(call(), { depth: null });
  } catch (error) {
    return (toBsonError(error) ?? error).name;
  }
}

function expectSameReading(bytes: Uint8Array, options: any) {
  const theirs = { ...options, validation: { utf8: options.enableUtf8Validation ?? true } };
  expect(outcome(() => decode(bytes, codec(options).typeMap))).toBe(outcome(() => bson.deserialize(bytes, theirs)));
}

test.each([{}, { checkKeys: true }])('a value under a new key is written as bson does, with %j', (options) => {
  const given = [
    { a: 1 },
    { $a: 1 },
    { a: 1, toBSON: () => ({ b: 2 }) },
    { a: 1, bsonSerialize: () => ({ b: 2 }) },
    { _bsontype: 'ObjectId' },
    Object.assign([1], { constructor: Object }),
  ];
  for (const value of given) {
    const document = { [new bson.ObjectId().toHexString()]: value };
    expect(outcome(() => encode(document, codec(options).encoding).toString('hex'))).toBe(
      outcome(() => Buffer.from(bson.serialize(document, options)).toString('hex')),
    );
  }
});

test.each(['\0', '\x01', '\x7f', '\x80', '\u0100', '\u0161', '\uffff'])('%j is seen anywhere in a new key', (sign) => {
  for (let at = 0; at < 10; at++) {
    const document = { ['abcdefghi'.slice(0, at) + sign + 'abcdefghi'.slice(at)]: 1 };
    if (sign === '\0') expect(() => encode(document)).toThrow('a key cannot contain a NUL');
    else expect(encode(document).toString('hex')).toBe(Buffer.from(bson.serialize(document)).toString('hex'));
  }
});

test('random values are written and read as bson does', () => {
  let read = 0;
  const property = fc.property(values, writeOptions, readOptions, (value, writing, reading) => {
    const document = { list: build(value) };
    let bytes: Buffer | undefined;
    const theirs = () => (bytes = Buffer.from(bson.serialize(document, { ignoreUndefined: false, ...writing })));
    expect(outcome(() => encode(document, codec(writing).encoding).toString('hex'))).toBe(
      outcome(() => theirs().toString('hex')),
    );
    if (bytes === undefined) return;
    expectSameReading(bytes, reading);
    read++;
  });
  fc.assert(property, runs(4000));
  expect(read).toBeGreaterThan(3000);
});

test.each([{}, { promoteValues: false }, { useBigInt64: true }, { bsonRegExp: true }])(
  'what only other tools store is read as bson does under %j, by the compiled readers too',
  (options) => {
    const bytes = encode({
      undefined: new BSONUndefined(),
      list: [new BSONUndefined()],
      pointer: new DBPointer('app.things', idOf(1)),
      far: new UTCDateTime(2n ** 62n),
      flags: new bson.BSONRegExp('a', 'ilmsux'),
      references: [
        { $id: 1, $ref: 'c' },
        { $ref: 'c', $id: null },
        { $ref: 1, $id: 1 },
        { $ref: 'c', $id: 1, $db: null },
      ],
      long: 2n ** 60n,
    });
    for (let i = 0; i < WARM; i++) expectSameReading(bytes, options);
  },
);

test.each([
  ['a string', { k: 'ab' }, 11],
  ['a key', { k: 'ab' }, 5],
  ['a pattern', { k: /ab/ }, 7],
])('damaged text in %s is read as bson does', (_, document, at) => {
  const bytes = encode(document).fill(0xff, at, at + 1);
  expectSameReading(bytes, {});
  expectSameReading(bytes, { enableUtf8Validation: false });
});

test('a bigint that bson would wrap round is refused', () => {
  expect(bson.deserialize(bson.serialize({ n: 2n ** 64n })).n).toBe(0);
  expect(outcome(() => encode({ n: 2n ** 64n }, codec().encoding))).toBe('BSONError');
});

describe('BSON options', () => {
  test('the nearest wins, and only a call has checkKeys', () => {
    const parent = resolveBsonOptions({ promoteLongs: false, ignoreUndefined: true });
    expect(resolveBsonOptions({ ignoreUndefined: false }, parent)).toEqual({ ...parent, ignoreUndefined: false });
    expect(resolveBsonOptions({ limit: 1, promoteLongs: false, raw: undefined }, parent)).toBe(parent);
    expect(resolveBsonOptions({ checkKeys: true }, parent).checkKeys).toBe(true);
    expect(inheritedBsonOptions({ checkKeys: true }, parent)).toStrictEqual(parent);
  });

  test('equal options share one codec', () => {
    expect(codec({ ignoreUndefined: true })).toBe(codec({ ignoreUndefined: true }));
    expect(codec({ ignoreUndefined: true })).not.toBe(codec());
  });

  test('a bigint and a Long cannot both be asked for', () => {
    expect(() => codec({ useBigInt64: true, promoteLongs: false })).toThrow(bson.BSONError);
  });

  test('a command sends undefined as null, and under raw its reply is an object of Buffers', () => {
    const command = { count: 'c', hint: undefined };
    expect(commandOf(command, resolveBsonOptions({}))).toEqual({ count: 'c', hint: null });
    expect(commandOf(command, resolveBsonOptions({ ignoreUndefined: true }))).toBe(command);
    const { typeMap } = commandCodecOf(resolveBsonOptions({ raw: true }));
    expect(decode(encode({ a: { b: 1 }, ok: 1 }), typeMap)).toEqual({ a: encode({ b: 1 }), ok: 1 });
  });
});
