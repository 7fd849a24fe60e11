import * as words from './lines';
import type { Line } from './script';

const { abort, adding, briefly, commit, find, getMore, increment, insert, inSession, kill, line, numbered } = words;
const { plusOne, remove, starting, update, within } = words;
const unordered = (base: Line) => adding(base, { ordered: false });
const text = update({ q: { _id: 2 }, u: { $set: { n: 'text' } } });
const watch = (stage: Line['command']) =>
  line((context) => ({
    aggregate: context.name,
    pipeline: [{ $changeStream: stage(context) }],
    cursor: { batchSize: 0 },
  }));
const nextChange = getMore({ batchSize: 1, maxTimeMS: 20_000 });

/** Each begins with an empty collection, and is followed by a look at all that is in it. */
export const SCRIPTS: Record<string, Line[]> = {
  'writes and their errors': [
    ...[insert(1, 2), insert(3, 1, 4), unordered(insert(5, 1, 6)), update(plusOne(1), plusOne(7), plusOne(8, true))],
    ...[text, text, update({ q: {}, u: { $inc: { n: 1 } }, multi: true }), unordered(increment(2, 3))],
    ...[update({ q: { _id: 3 }, u: { m: 1 } }), remove({ _id: 5 }), remove({ _id: { $gte: 6, $lt: 9 } }, 0)],
  ],
  'a retried write': [
    ...[insert(1, 2), insert(1, 2)].map((each) => numbered(0, 1, each)),
    ...[0, 1].map(() => numbered(0, 2, update(plusOne(1), plusOne(3, true), plusOne(4)))),
    ...[insert(4), numbered(0, 2, update(plusOne(1), plusOne(3, true), plusOne(4)))],
    ...[numbered(0, 3, remove({ _id: 2 })), insert(2), numbered(0, 3, remove({ _id: 2 }))],
    numbered(0, 4, update({ q: {}, u: { $inc: { n: 1 } }, multi: true })),
  ],
  'a part of a write, repeated under its number': [
    ...[insert(1, 2, 3), numbered(0, 1, increment(1, 2))],
    numbered(0, 1, adding(increment(2, 3), { stmtId: 1 })),
    numbered(0, 1, adding(increment(1, 3, 2), { stmtIds: [0, 2, 7] })),
    ...[
      numbered(0, 2, unordered(insert(4, 1, 5))),
      numbered(0, 2, unordered(adding(insert(1, 5, 6), { stmtIds: [1, 2, 3] }))),
    ],
  ],
  'the states of a transaction': [
    ...[within(0, 1, abort), starting(0, 1, insert(1)), find(), within(0, 1, find())],
    ...[within(0, 1, commit), within(0, 1, commit)],
    ...[starting(0, 2, insert(2)), within(0, 2, abort), within(0, 2, abort), within(0, 2, commit)],
    ...[starting(0, 3, insert(3, 1, 4)), within(0, 3, insert(5)), within(0, 3, commit), within(0, 2, commit)],
    ...[starting(0, 4, insert(6)), numbered(0, 5, insert(6)), within(0, 4, commit), within(0, 5, commit)],
  ],
  'a rollback that overtakes its first statement': [
    ...[within(0, 1, abort), starting(0, 1, insert(1)), starting(1, 1, insert(1)), within(0, 1, abort)],
    starting(1, 2, insert(1)),
  ],
  'locks and snapshots': [
    ...[insert(1, 2), starting(0, 1, increment(1)), starting(1, 1, increment(1)), briefly(increment(1))],
    ...[briefly(numbered(2, 1, increment(1))), insert(1), increment(2), within(0, 1, find())],
    ...[within(0, 1, increment(2)), increment(1), starting(0, 2, insert(3)), briefly(insert(3))],
  ],
  'a write that waits, and holds its session': [
    ...[insert(1), starting(0, 1, increment(1)), { ...numbered(1, 1, increment(1)), isBlocked: true }],
    ...[inSession(1, find()), within(0, 1, commit), numbered(1, 1, increment(1))],
  ],
  'endSessions leaves a transaction open': [
    ...[starting(0, 1, insert(1)), line(({ lsid }) => ({ endSessions: [lsid(0)], $db: 'admin' }))],
    starting(1, 1, insert(1)),
  ],
  cursors: [
    ...[insert(1, 2, 3, 4, 5), find({ batchSize: 2 }), getMore({ batchSize: 2 }), getMore(), getMore(), kill],
    ...[inSession(0, find({ batchSize: 1 })), inSession(0, getMore({ batchSize: 1 })), kill, inSession(0, getMore())],
    ...[
      find({ batchSize: 2, singleBatch: true }),
      find({ filter: { _id: { $in: [4, 2, 9] } }, projection: { _id: 1 } }),
    ],
    find({ sort: { _id: -1 }, skip: 1, limit: 2 }),
  ],
  'a cursor in a transaction': [
    ...[insert(1, 2, 3, 4, 5), starting(0, 1, find({ batchSize: 1 })), within(0, 1, getMore({ batchSize: 1 }))],
    ...[within(0, 1, abort), kill, starting(0, 2, find({ batchSize: 1 })), within(0, 2, commit), kill],
    ...[starting(0, 3, find({ batchSize: 1 })), within(0, 3, kill), within(0, 3, commit)],
  ],
  'a change stream': [
    ...[insert(1), watch(() => ({})), insert(2), nextChange, starting(0, 1, increment(1)), within(0, 1, commit)],
    ...[remove({ _id: 2 }), nextChange, kill, watch(({ event }) => ({ resumeAfter: event?._id })), nextChange, kill],
  ],
  'collections and indexes': [
    line(({ name }) => ({ listIndexes: `${name}.absent` })),
    ...[0, 1].map(() => line(({ name }) => ({ createIndexes: name, indexes: [{ key: { n: 1 }, name: 'n_1' }] }))),
    line(({ name }) => ({ listIndexes: name })),
    line(({ name }) => ({ listCollections: 1, filter: { name } })),
  ],
};

/** A router refuses these in its own way, which the model leaves out. */
export const REPLICA_SET_SCRIPTS: Record<string, Line[]> = {
  'a number that is out of turn': [
    ...[within(0, 1, commit), numbered(0, 2, insert(1)), numbered(0, 1, insert(2)), starting(0, 3, insert(3))],
    ...[within(0, 3, commit), within(0, 3, abort), within(0, 3, insert(4))],
  ],
  'a cursor that is read in a later transaction': [
    ...[insert(1, 2, 3), inSession(0, find({ batchSize: 1 })), starting(0, 1, getMore({ batchSize: 1 }))],
    ...[within(0, 1, insert(6)), kill],
  ],
  'a number that is used twice': [
    ...[starting(0, 1, insert(1)), starting(0, 1, insert(2)), numbered(0, 1, insert(3)), within(0, 1, commit)],
    ...[numbered(0, 2, insert(4)), starting(0, 2, insert(5))],
  ],
  'a session that is checked out': [
    ...[insert(1), starting(0, 1, increment(1)), { ...numbered(1, 1, increment(1)), isBlocked: true }],
    ...[briefly(numbered(1, 2, insert(2))), within(0, 1, abort), numbered(1, 1, increment(1))],
  ],
};

const other = (base: Line): Line => ({ ...base, router: 1 });

export const ROUTER_SCRIPTS: Record<string, Line[]> = {
  'a rollback at another router': [starting(0, 1, insert(1)), other(within(0, 1, abort)), starting(1, 1, insert(1))],
  'a commit at another router': [
    ...[starting(0, 1, insert(1)), within(0, 1, commit), other(within(0, 1, commit))],
    ...[starting(0, 2, insert(2)), other(within(0, 2, commit)), starting(1, 1, insert(2))],
  ],
  'a retry at another router': [numbered(0, 1, insert(1)), other(numbered(0, 1, insert(1)))],
  'a cursor at another router': [insert(1, 2), find({ batchSize: 1 }), other(getMore()), other(kill), kill],
};

const bulkWrite = (fields: object) =>
  line(({ name }) => ({
    bulkWrite: 1,
    ops: [
      { insert: 0, document: { _id: 1, n: 0 } },
      ...[1, 2].map((_id) => ({ update: 0, filter: { _id }, updateMods: { $inc: { n: 1 } }, upsert: true })),
      { insert: 0, document: { _id: 2 } },
      { delete: 0, filter: { _id: 1 } },
    ],
    nsInfo: [{ ns: `db.${name}` }],
    $db: 'admin',
    ...fields,
  }));

export const BULK_WRITE_SCRIPT: Line[] = [
  ...[0, 1].map(() => numbered(0, 1, bulkWrite({ ordered: false, cursor: { batchSize: 2 } }))),
  inSession(0, getMore({ collection: '$cmd.bulkWrite', $db: 'admin' })),
  ...[bulkWrite({ errorsOnly: true }), starting(0, 2, bulkWrite({})), within(0, 2, commit)],
];
