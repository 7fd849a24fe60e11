import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export type DataSet = keyof typeof generators;

const folder = resolve(process.env.MONGODB_BENCH_DATA_DIR || join(__dirname, '../../shared/bench-data'));

/** Whether DriverBench's own files are used, and not generated documents of the same shapes. */
export const hasDriverBenchData = existsSync(folder);

/** A data set as lines of Extended JSON. Only those that DriverBench lacks have more than one. The same on every run. */
export function linesOf(name: DataSet, count = 1): string[] {
  const varies = /^(irregular|mixed|orders|embeddings|maps)$/.test(name);
  if (hasDriverBenchData && !varies && name !== 'ldjson') {
    return [readFileSync(join(folder, `${name}.json`), 'utf8').replace(/\s*\n\s*/g, '')];
  }
  seed = 1;
  return Array.from({ length: varies ? count : 1 }, () => JSON.stringify(generators[name]()));
}

let seed = 1;

function below(limit: number): number {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return Math.floor((seed / 2 ** 32) * limit);
}

const times = <T>(count: number, make: () => T): T[] => Array.from({ length: count }, make);
const pick = <T>(choices: ArrayLike<T>): T => choices[below(choices.length)];
const word = (length: number, from = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ'): string =>
  times(length, () => pick(from)).join('');

/** `count` fields of each kind, under random keys. */
const fields = (count: number, keyLength: number, ...kinds: (() => unknown)[]): object =>
  Object.fromEntries(times(count, () => kinds.map((kind) => [word(keyLength), kind()])).flat());

const text = (length: number) => () => word(length);
const integer = () => below(1e8);
const boolean = () => below(2) === 0;
const double = () => below(1e9) / 1000 + 0.0005;
const long = () => ({ $numberLong: `${1e8 + below(8e8)}${1e9 + below(1e9)}` });
const objectId = () => ({ $oid: word(24, '0123456789abcdef') });
const date = () => ({ $date: { $numberLong: `${below(2e9)}000` } });
const common = [text(80), integer, long, double, boolean];

const tree = (depth: number): object =>
  depth === 1 ? { leftValue: word(8), rightValue: word(8) } : { left: tree(depth - 1), right: tree(depth - 1) };

const WORDS = ['order', 'shipped', 'naïve', 'größe', 'déjà vu', 'привет', '東京', 'مرحبا', '🙂', 'invoice', 'pending'];

const generators = {
  flat_bson: () => ({ _id: objectId(), ...fields(24, 8, ...common) }),
  deep_bson: () => tree(6),
  full_bson: () => ({
    _id: objectId(),
    ...fields(6, 8, ...common, date),
    ...fields(
      6,
      8,
      () => ({ $minKey: 1 }),
      () => ({ $maxKey: 1 }),
      () => times(5, integer),
      () => ({ $binary: { base64: word(108), subType: '00' } }),
      () => ({ $regularExpression: { pattern: word(8), options: '' } }),
      () => ({ $code: word(80) }),
      () => ({ $code: word(80), $scope: fields(3, 8, integer) }),
      () => ({ $timestamp: { t: integer(), i: 1 } }),
    ),
  }),
  small_doc: () => ({ ...fields(7, 8, text(8)), ...fields(6, 8, integer) }),
  large_doc: () => fields(47_177, 12, text(12), integer),
  tweet: () => ({
    ...fields(4, 13, text(20), () => null),
    ...fields(3, 13, boolean, integer),
    entities: { mentions: [{ indices: [0, 9], ...fields(3, 8, text(12)) }], urls: [], hashtags: [] },
    user: { ...fields(15, 16, text(30)), ...fields(7, 16, integer, boolean), ...fields(3, 16, () => null) },
  }),
  /** DriverBench's LDJSON files repeat one tweet, cut down to about 1,100 bytes. */
  ldjson(): object {
    const tweet = JSON.parse(linesOf('tweet')[0]);
    return { ...tweet, user: Object.fromEntries(Object.entries(tweet.user).slice(0, 16)) };
  },
  /** Optional fields, keys that never repeat, text that is not ASCII, dates and ObjectIds. */
  irregular() {
    const sentence = () => times(1 + below(12), () => pick(WORDS)).join(' ');
    const optional = {
      title: sentence,
      note: sentence,
      updatedAt: date,
      parent: objectId,
      price: double,
      quantity: integer,
      archived: boolean,
      tags: () => times(below(5), () => pick(WORDS)),
      countsByUser: () => fields(1 + below(6), 10, integer),
      history: () => times(below(4), () => ({ at: date(), by: objectId(), ...(boolean() && { why: sentence() }) })),
    };
    const present = Object.entries(optional).filter(() => below(3) > 0);
    return {
      createdAt: date(),
      owner: objectId(),
      ...Object.fromEntries(present.map(([key, make]) => [key, make()])),
      ...fields(below(2), 10, text(6)),
    };
  },
  /** What a shop's server prints all day: ids, dates, prices and nested items. */
  orders() {
    const price = () => (1 + below(50_000)) / 100;
    const time = () => ({ $date: { $numberLong: `${1.6e12 + below(1e9) * 101}` } });
    const item = () => ({
      product: objectId(),
      name: `${word(6)} ${pick(WORDS)}`,
      quantity: 1 + below(9),
      price: price(),
    });
    return {
      customer: objectId(),
      email: `${word(9)}@example.com`,
      status: pick(['pending', 'paid', 'shipped']),
      createdAt: time(),
      updatedAt: time(),
      items: times(1 + below(5), item),
      address: { street: `${below(999)} ${word(12)}`, city: word(8), zip: word(5, '0123456789') },
      total: price(),
      isGift: boolean(),
    };
  },
  embeddings: () => ({ text: word(40), embedding: times(1536, () => (below(2 ** 30) + 0.5) / 2 ** 30 - 0.5) }),
  /** Maps keyed by ids, each of which comes once. */
  maps() {
    const byId = (count: number, make: () => unknown) =>
      Object.fromEntries(times(count, () => [objectId().$oid, make()]));
    return {
      name: word(10),
      votes: byId(10 + below(30), integer),
      members: byId(below(10), () => ({ role: word(5) })),
    };
  },
  /** `irregular` as a schema would have it: without the keys that never repeat. Its optional fields give 512 shapes. */
  mixed(): object {
    const named = /^(createdAt|owner|title|note|updatedAt|parent|price|quantity|archived|tags|history)$/;
    return Object.fromEntries(Object.entries(generators.irregular()).filter(([key]) => named.test(key)));
  },
};
