// What codecs add to a read, and how long the compiler takes over the library's types. Neither needs a server.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { Decimal128, decode, encode, ObjectId, type TypeMap } from 'mongowire';
import { programFor, PROGRAMS } from '../test/library/type-schemas';

const ROUNDS = 61;
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

class Money {
  constructor(readonly amount: unknown) {}
}
class Moment {
  constructor(readonly ms: number) {}
}
const toMoney = (stored: unknown): Money => new Money(stored);
const toMoment = (stored: Date): Moment => new Moment(stored.getTime());

/** What an ODM does without codecs. */
function walk(value: any): unknown {
  if (typeof value !== 'object' || value === null || value instanceof ObjectId) return value;
  if (value instanceof Decimal128) return toMoney(value);
  if (value instanceof Date) return toMoment(value);
  if (Array.isArray(value)) for (let i = 0; i < value.length; i++) value[i] = walk(value[i]);
  else for (const key of Object.keys(value)) value[key] = walk(value[key]);
  return value;
}

const frozen = (...codecs: object[]): TypeMap =>
  Object.freeze({ codecs: Object.freeze(codecs.map((each) => Object.freeze(each))) });
const byType = frozen({ bsonType: 'decimal', decode: toMoney }, { bsonType: 'date', decode: toMoment });
const byPath = frozen(
  { paths: Object.freeze(['total', 'lines.$.price']), decode: toMoney },
  { paths: Object.freeze(['placed', 'shipped']), decode: toMoment },
);
const READS: Record<string, (bytes: Buffer) => unknown> = {
  plain: (bytes) => decode(bytes),
  'a second walk': (bytes) => walk(decode(bytes)),
  'codecs by type': (bytes) => decode(bytes, byType),
  'codecs by path': (bytes) => decode(bytes, byPath),
};

const price = Decimal128.fromString('19.99');
const orders = Array.from({ length: 10_000 }, (_, n) =>
  encode({
    ...{
      _id: new ObjectId(),
      number: n,
      status: 'shipped',
      total: price,
      placed: new Date(n),
      shipped: new Date(n + 1),
    },
    customer: { name: `Customer ${n}`, address: { street: 'High Street', city: 'Oslo', zip: '0150' } },
    lines: [1, 2, 3].map((quantity) => ({ sku: `sku-${quantity}`, quantity, price })),
    tags: ['gift', 'express'],
  }),
);

const reads = Object.entries(READS).map(([name, read]) => ({ name, read, times: [] as number[] }));
if (new Set(reads.slice(1).map(({ read }) => JSON.stringify(read(orders[0])))).size !== 1)
  throw new Error('The reads differ.');
for (let round = 0; round < 10 + ROUNDS; round++) {
  for (let at = 0; at < reads.length; at++) {
    const { read, times } = reads[(round + at) % reads.length];
    const start = performance.now();
    for (const bytes of orders) read(bytes);
    if (round >= 10) times.push(((performance.now() - start) * 1e6) / orders.length);
  }
}
for (const { name, times } of reads) {
  const added = median(times.map((time, round) => time - reads[0].times[round]));
  console.log(`${name}: ${median(times).toFixed(0)} ns a document, ${added.toFixed(0)} more than plain`);
}

mkdirSync('.cache/bench', { recursive: true });
for (const [name, body] of process.argv.includes('--no-types') ? [] : Object.entries(PROGRAMS)) {
  for (const from of ['mongowire/library', 'mongodb']) {
    writeFileSync('.cache/bench/types.mts', programFor(from, body));
    const flags =
      '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node --extendedDiagnostics';
    const check = (): number => {
      const report = execFileSync(process.execPath, [
        'node_modules/typescript/bin/tsc',
        ...flags.split(' '),
        '.cache/bench/types.mts',
      ]);
      return Number(/Check time: +([\d.]+)/.exec(String(report))?.[1]);
    };
    console.log(`${name}, ${from}: checked in ${median([check(), check(), check()])} s`);
  }
}
