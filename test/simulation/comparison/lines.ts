// The words that scripts are written in.
import type { Document } from 'bson';
import type { Context, Line } from './script';

export const line = (command: Line['command']): Line => ({ command });

/** The same command with more fields. */
export const adding = (base: Line, fields: Document | ((context: Context) => Document)): Line => ({
  ...base,
  command: (context) => ({ ...base.command(context), ...(typeof fields === 'function' ? fields(context) : fields) }),
});

export const create = line(({ name }) => ({ create: name }));
export const insert = (...ids: number[]) =>
  line(({ name }) => ({ insert: name, documents: ids.map((_id) => ({ _id, n: 0 })) }));
export const update = (...updates: Document[]) => line(({ name }) => ({ update: name, updates }));
export const plusOne = (_id: number, upsert = false) => ({ q: { _id }, u: { $inc: { n: 1 } }, upsert });
export const increment = (...ids: number[]) => update(...ids.map((_id) => plusOne(_id)));
export const remove = (q: Document, limit = 1) => line(({ name }) => ({ delete: name, deletes: [{ q, limit }] }));
export const find = (fields: Document = {}) => line(({ name }) => ({ find: name, sort: { _id: 1 }, ...fields }));
export const getMore = (fields: Document = {}) =>
  line(({ name, cursor }) => ({ getMore: cursor, collection: name, ...fields }));
export const kill = line(({ name, cursor }) => ({ killCursors: name, cursors: [cursor] }));
export const commit = line(({ recoveryToken }) => ({ commitTransaction: 1, recoveryToken, $db: 'admin' }));
export const abort = line(({ recoveryToken }) => ({ abortTransaction: 1, recoveryToken, $db: 'admin' }));

export const inSession = (session: number, base: Line) => adding(base, ({ lsid }) => ({ lsid: lsid(session) }));
export const numbered = (session: number, number: number, base: Line) =>
  adding(inSession(session, base), { txnNumber: BigInt(number) });
export const within = (session: number, number: number, base: Line) =>
  adding(numbered(session, number, base), { autocommit: false });
export const starting = (session: number, number: number, base: Line) =>
  adding(within(session, number, base), { startTransaction: true });

/** For a command that will not get its lock. */
export const briefly = (base: Line) => adding(base, { maxTimeMS: 100 });
