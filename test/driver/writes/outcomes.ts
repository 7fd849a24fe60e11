import { BulkWrite, type BulkWriteOptions } from '../../../src';
import { range } from '../harness';

export const OVERLOADED = {
  errorCode: 462,
  errorLabels: ['SystemOverloadedError', 'RetryableError', 'NoWritesPerformed'],
};

/** What an exception says of a bulk's operations, without the lists that are empty. */
export function told(error) {
  const errors = error.getWriteResult?.().getWriteErrors() ?? Object.values(error.getWriteErrors());
  const lists = {
    failed: errors.map(({ index }) => index),
    partly: error.getPartlyAppliedIndexes(),
    unknown: error.getUnknownIndexes(),
    unattempted: error.getUnattemptedIndexes(),
  };
  return Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length > 0));
}

/** Adds one to `n` of the documents from 0 on. */
export function increments(count: number, options?: BulkWriteOptions, filter = (_id: number): object => ({ _id })) {
  const bulk = new BulkWrite(options);
  for (const _id of range(count)) bulk.update(filter(_id), { $inc: { n: 1 } });
  return bulk;
}

/** Wants an integer in `k`, and quotes this many bytes in each error. */
export const validatorOf = (bytes: number) => ({
  $jsonSchema: { properties: { k: { bsonType: 'int', description: 'd'.repeat(bytes) } } },
});

/** Updates that fail on a document with the text `'a'` in `text` and an array in `list`. */
export const BAD_UPDATES: object[] = [
  { $inc: { text: 1 } },
  { $unknown: { a: 1 } },
  { $set: { _id: 5 } },
  { $set: { 'text.a': 1 } },
  { $push: { text: 1 } },
  { $set: { a: 1 }, $unset: { a: 1 } },
  { $set: { '': 1 } },
  { $set: { 'a.$[x]': 1 } },
  { $set: { 'list.$': 1 } },
  { $set: { 'list.9000000': 1 } },
  [{ $unknown: 1 }],
  [{ $match: {} }],
  ...[
    { $divide: [1, 0] },
    { $toInt: '$text' },
    '$$unknown',
    { $add: ['$text', 1] },
    { $size: '$text' },
    { $unknown: 1 },
    { $concatArrays: ['$text'] },
    { $abs: '$text' },
    { $arrayToObject: '$text' },
    { $year: '$text' },
    { $regexMatch: { input: '$list', regex: 'a' } },
    { $switch: { branches: [{ case: false, then: 1 }] } },
    { $range: [0, 2e6] },
  ].map((a) => [{ $set: { a } }]),
];
