import { inspect } from 'node:util';
import { BulkWrite, Code, Command, decode, encode, encodeUpdate, Query } from '../../src';
import { refusal } from './bytes';

const IGNORING = { ignoreUndefined: true };
const MONGODB = { rules: 'mongodb' } as const;

describe('encoding options', () => {
  test.each([
    [{ ignoreUndefine: true }, 'Did you mean "ignoreUndefined"?'],
    [{ ignoreUndefined: 1 }, '"ignoreUndefined" must be true or false'],
    [{ rules: 'loose' }, `"rules" must be 'strict' or 'mongodb'`],
    [{ checkKeys: true }, `"checkKeys" needs rules: 'mongodb'`],
    [{ serializeFunctions: true }, `"serializeFunctions" needs rules: 'mongodb'`],
    ['mongodb', 'expected an object'],
  ])('%j is refused wherever it is given', (encoding: any, message) => {
    expect(refusal(() => encode({}, encoding))).toContain(message);
    expect(refusal(() => encodeUpdate({}, 'either', encoding))).toContain(message);
    expect(refusal(() => new Query({}, { encoding }))).toContain(message);
    expect(refusal(() => new Command({ ping: 1 }, { encoding }))).toContain(message);
    expect(refusal(() => new BulkWrite({ encoding }))).toContain(message);
  });

  test('encode can still be passed to map', () => {
    expect([{ a: 1 }, { a: 2 }].map(encode).map((bytes) => decode(bytes))).toEqual([{ a: 1 }, { a: 2 }]);
  });

  test('one call leaves the next strict, even from inside a toBSON()', () => {
    const inner = { toBSON: () => refusal(() => encode({ set: new Set() })) };
    expect(decode(encode({ inner, set: new Set([1]) }, MONGODB))).toEqual({
      inner: expect.stringContaining('a Set has no BSON form'),
      set: {},
    });
    expect(refusal(() => encode({ set: new Set() }))).toContain('a Set has no BSON form');
  });

  test('options that can change are read on every call', () => {
    const changing = { ...MONGODB, ignoreUndefined: false };
    const frozen = Object.freeze({
      ...MONGODB,
      get ignoreUndefined() {
        return changing.ignoreUndefined;
      },
    });
    const both = () => [changing, frozen].map((encoding) => decode(encode({ a: undefined }, encoding)));
    expect(both()).toStrictEqual([{ a: null }, { a: null }]);
    changing.ignoreUndefined = true;
    expect(both()).toStrictEqual([{}, {}]);
  });
});

describe('ignoreUndefined', () => {
  test('leaves a field out of a filter, an option, a pipeline and $unset', () => {
    const query = new Query({ a: 1, b: undefined }, { projection: { a: 1, b: undefined }, encoding: IGNORING });
    expect(inspect(query)).toBe(inspect(new Query({ a: 1 }, { projection: { a: 1 } })));
    const pipeline = encodeUpdate([{ $set: { a: 1, b: undefined } }], 'either', IGNORING);
    expect(pipeline.toObject()).toStrictEqual([{ $set: { a: 1 } }]);
    const update = encodeUpdate({ $unset: { a: '', b: undefined } }, 'either', IGNORING);
    expect(update.toObject()).toStrictEqual({ $unset: { a: '' } });
  });

  test('still refuses what is not a field, or would write more than was meant', () => {
    const bulk = new BulkWrite({ encoding: IGNORING });
    const modify = (query) => new Command({ findAndModify: 'c', query, remove: true }, { encoding: IGNORING });
    expect(refusal(() => new Query({ a: { $in: [undefined] } }, { encoding: IGNORING }))).toContain('"a.$in.0"');
    expect(refusal(() => bulk.update({}, { $set: undefined }))).toContain('every operator of the update is undefined');
    expect(refusal(() => bulk.delete({ owner: undefined }))).toContain('its field "owner" is undefined');
    expect(refusal(() => bulk.update(new Map([['a', undefined]]), { $set: {} }))).toContain('matches every document');
    expect(refusal(() => modify({ owner: undefined }))).toContain('matches every document');
    expect(refusal(() => modify(undefined))).toContain('it is undefined');
    bulk.delete({});
    bulk.delete({ a: 1, owner: undefined });
    expect(bulk.count()).toBe(2);
  });
});

describe("rules: 'mongodb'", () => {
  test('calls toBSON() and not bsonSerialize()', () => {
    class User {
      name = 'ada';
      bsonSerialize = () => ({ name: 'other' });
    }
    const document = { toBSON: () => ({ user: new User(), price: { toBSON: () => 5 }, none: undefined }) };
    expect(decode(encode(document, MONGODB))).toStrictEqual({ user: { name: 'ada' }, price: 5, none: null });
  });

  test('stores a function only with serializeFunctions, and checks keys only with checkKeys', () => {
    const document = { f: () => 1, 'a.b': 1 };
    expect(decode(encode(document, MONGODB))).toEqual({ 'a.b': 1 });
    expect(decode(encode(document, { ...MONGODB, serializeFunctions: true })).f).toEqual(new Code(String(document.f)));
    expect(refusal(() => encode({ document }, { ...MONGODB, checkKeys: true }))).toContain('"document.a.b"');
  });

  test('makes an _id for an insert whose own is left out', () => {
    const bulk = new BulkWrite({ encoding: MONGODB });
    expect(bulk.insert({ _id: () => 1 })).toHaveProperty('_bsontype', 'ObjectId');
    expect(bulk.insert({ _id: undefined })).toBeNull();
  });

  test('refuses an update that is left with no operator, and a command that is left with no name', () => {
    const bulk = new BulkWrite({ encoding: MONGODB });
    expect(refusal(() => bulk.update({}, { $set: () => 1 }))).toContain('every operator');
    expect(refusal(() => new Command({ find: () => 1, drop: 'c' }, { encoding: MONGODB }))).toContain('names the');
  });
});
