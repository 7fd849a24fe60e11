// Random values as recipes. A call may change what it is given, so each side builds its own; and a recipe prints well.
import * as bson from 'bson';
import * as bson6 from 'bson6';
import fc from 'fast-check';

export type Recipe =
  | { readonly leaf: string }
  | { readonly is: unknown }
  | { readonly make: string; readonly fields: [string, Recipe][] }
  | { readonly wrap: string; readonly items: Recipe[] };

/** Ids that a test chose begin with zeros. Any other was generated, and differs between two runs. */
export const idOf = (n: number) => new bson.ObjectId(n.toString(16).padStart(24, '0'));

const binary = (bytes: number[], subtype: number) => new bson.Binary(Buffer.from(bytes), subtype);
const withToBSON = (target, result) => Object.defineProperty(target, 'toBSON', { value: () => result });

class Point {
  get hidden() {
    return 1;
  }

  bsonSerialize() {
    return { not: 'called' };
  }
}

const LEAVES: Record<string, () => unknown> = {
  undefined: () => undefined,
  function: () => (x) => x + 1,
  symbol: () => Symbol('s'),
  negativeZero: () => -0,
  pastInt32: () => 2 ** 31,
  pastSafe: () => 2 ** 53 + 2,
  loneSurrogate: () => 'a\ud800',
  longAtLimit: () => bson.Long.fromBigInt(2n ** 53n),
  longAtNegativeLimit: () => bson.Long.fromBigInt(-(2n ** 53n)),
  longPastLimit: () => bson.Long.fromBigInt(2n ** 53n + 1n),
  longPastNegativeLimit: () => bson.Long.fromBigInt(-(2n ** 53n) - 1n),
  smallLong: () => bson.Long.fromNumber(7),
  unsignedLong: () => bson.Long.MAX_UNSIGNED_VALUE,
  int32: () => new bson.Int32(3),
  double: () => new bson.Double(3),
  decimal: () => new bson.Decimal128('1.50'),
  timestamp: () => new bson.Timestamp({ t: 2 ** 32 - 1, i: 1 }),
  objectId: () => idOf(1),
  minKey: () => new bson.MinKey(),
  maxKey: () => new bson.MaxKey(),
  bsonSymbol: () => new bson.BSONSymbol('sym'),
  code: () => new bson.Code('x + 1'),
  date: () => new Date(-1234567890123),
  invalidDate: () => new Date(NaN),
  regExp: () => /a\/b/,
  regExpGlobal: () => /a/gim,
  regExpDotAll: () => /a.b/suy,
  bsonRegExp: () => new bson.BSONRegExp('a b', 'xsi'),
  buffer: () => Buffer.from('bytes'),
  uint8Array: () => new Uint8Array([1, 2, 3]).subarray(1),
  oldBinary: () => binary([1, 2], 2),
  shortUuid: () => binary([1, 2], 4),
  uuid: () => new bson.UUID('00112233-4455-4677-8899-aabbccddeeff'),
  vector: () => bson.Binary.fromFloat32Array(new Float32Array([1.5])),
  className: () => binary([0x50], 0x80),
  float64Array: () => new Float64Array([1.5, 2]),
  arrayBuffer: () => new ArrayBuffer(2),
  boxedString: () => Object('ab'),
  error: () => Object.assign(new Error('lost'), { kept: 1 }),
  url: () => new URL('http://127.0.0.1/'),
  sparseArray: () => Object.assign(new Array(3), { 1: 'x' }),
};

/** What neither side can write, or, for the last, read as a RegExp. */
const BAD_LEAVES: Record<string, () => unknown> = {
  cycle: () => {
    const value: any = {};
    return Object.assign(value, { list: [value] });
  },
  nulInKey: () => ({ 'a\0b': 1 }),
  nulInRegExp: () => new RegExp(`a${String.fromCharCode(0)}`),
  numberKey: () => new Map([[1, 1]]),
  falseBsonType: () => ({ _bsontype: 'ObjectId' }),
  olderBson: () => new bson6.Int32(1),
  paddedVector: () => binary([0x03, 1, 1], 9),
  cutVector: () => binary([0x27, 0, 1], 9),
  paddedEmptyVector: () => binary([0x10, 1], 9),
  scalarFromSecondToBSON: () => withToBSON({}, withToBSON({}, 1)),
  throwingToBSON: () => ({
    toBSON() {
      throw new RangeError('mine');
    },
  }),
  possessiveRegExp: () => new bson.BSONRegExp('a++'),
};

const MAKERS: Record<string, (fields: [string, unknown][]) => unknown> = {
  object: (fields) => Object.fromEntries(fields),
  instance: (fields) =>
    Object.defineProperties(new Point(), Object.getOwnPropertyDescriptors(Object.fromEntries(fields))),
  noPrototype: (fields) => Object.setPrototypeOf(Object.fromEntries(fields), null),
  map: (fields) => new Map(fields),
  toBSON: (fields) => withToBSON({ secret: 1 }, Object.fromEntries(fields)),
  toBSONTwice: (fields) => withToBSON({}, withToBSON({ secret: 1 }, Object.fromEntries(fields))),
  codeWithScope: (fields) => new bson.Code('x', Object.fromEntries(fields)),
  dbRef: (fields) => {
    // `bson` makes a reference's `__proto__` the prototype of its own copy, so that a Map or a toBSON() there takes it over.
    const own = Object.fromEntries(fields.map(([key, value]) => [key, key === '__proto__' ? { lost: 1 } : value]));
    return new bson.DBRef('things', idOf(2), fields.length > 1 ? 'other' : undefined, own);
  },
  plainRef: (fields) => ({ $ref: 'other.things', $id: 1, ...Object.fromEntries(fields) }),
};

const WRAPPERS: Record<string, (items: unknown[]) => unknown> = {
  array: (items) => items,
  set: (items) => new Set(items),
  toBSON: ([item]) => withToBSON({ secret: 1 }, item),
  arrayToBSON: (items) => withToBSON(['secret'], items),
  dateToBSON: ([item]) => withToBSON(new Date(0), item),
  functionToBSON: ([item]) => withToBSON(() => 1, item),
};

export function build(recipe: Recipe): any {
  if ('is' in recipe) return recipe.is;
  if ('leaf' in recipe) return (LEAVES[recipe.leaf] ?? BAD_LEAVES[recipe.leaf])();
  if ('wrap' in recipe) return WRAPPERS[recipe.wrap](recipe.items.map(build));
  return MAKERS[recipe.make](recipe.fields.map(([key, value]) => [key, build(value)]));
}

export const weighted = <T>(...choices: [number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const namesOf = (table: object) => fc.constantFrom(...Object.keys(table));

const keys = weighted(
  [12, fc.constantFrom('a', 'b', 'list', 'é')],
  [1, fc.constantFrom('7', '', 'a.b', '$x', '$db', '__pclass', '__proto__', 'constructor')],
);

const leaves = weighted<Recipe>(
  [30, namesOf(LEAVES).map((leaf) => ({ leaf }))],
  [1, namesOf(BAD_LEAVES).map((leaf) => ({ leaf }))],
  [
    15,
    fc
      .oneof(
        fc.constantFrom(null, true, false),
        fc.integer(),
        fc.double(),
        fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
        fc.string({ unit: 'binary', maxLength: 30 }),
      )
      .map((is) => ({ is })),
  ],
);

const fieldsOf = (values: fc.Arbitrary<Recipe>) => fc.array(fc.tuple(keys, values), { maxLength: 4 });

function valuesOf(depth: number): fc.Arbitrary<Recipe> {
  if (depth === 0) return leaves;
  const below = valuesOf(depth - 1);
  return weighted<Recipe>(
    [5, leaves],
    [2, fc.record({ make: fc.oneof(fc.constant('object'), namesOf(MAKERS)), fields: fieldsOf(below) })],
    [
      2,
      fc.record({ wrap: fc.oneof(fc.constant('array'), namesOf(WRAPPERS)), items: fc.array(below, { maxLength: 3 }) }),
    ],
  );
}

export const values = valuesOf(2);
export const fields = fieldsOf(values);

const sometimes = (value: unknown) => weighted([4, fc.constant(undefined)], [1, fc.constant(value)]);
const withoutUnset = (options: object) =>
  Object.fromEntries(Object.entries(options).filter(([, v]) => v !== undefined));

export const writeOptions = fc
  .record({
    ignoreUndefined: fc.constantFrom(undefined, true, false),
    serializeFunctions: sometimes(true),
    checkKeys: weighted([15, fc.constant(undefined)], [1, fc.boolean()]),
  })
  .map(withoutUnset);

export const readOptions = fc
  .tuple(
    weighted<object>(
      [3, fc.constant({})],
      [3, fc.constantFrom({ promoteLongs: false }, { promoteValues: false }, { useBigInt64: true })],
    ),
    fc.record({
      promoteBuffers: sometimes(true),
      bsonRegExp: sometimes(true),
      // With a prototype, `bson` would take it to name `constructor` and `__proto__` too.
      fieldsAsRaw: sometimes(Object.setPrototypeOf({ list: true, a: false }, null)),
    }),
  )
  .map(([numbers, others]) => withoutUnset({ ...numbers, ...others }));

/** FC_SEED tries other cases than CI's, and FC_SCALE multiplies their number. */
export const runs = (count: number) => ({
  seed: Number(process.env.FC_SEED ?? 14),
  numRuns: count * Number(process.env.FC_SCALE ?? 1),
});
