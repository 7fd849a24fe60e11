import type { Context } from '../context';
import { check, type Fields } from '../format';

/** How the runner performs one operation of an entity. */
export interface Definition<T = any> {
  /** The names of its arguments, separated by spaces. */
  readonly required: string;
  readonly optional: string;
  readonly run: (target: T, args: Fields, context: Context) => unknown;
  /** What its result is, if not a plain value. Each of its `documents` is matched as a root. */
  readonly gives?: 'documents' | 'cursor' | 'collection';
}

export type Definitions<T = any> = Record<string, Definition<T>>;

/** The arguments that any call to the server takes. */
const CALL_OPTIONS = 'session timeoutMS readConcern readPreference writeConcern comment rawData';

export function step<T>(required: string, optional: string, run: Definition<T>['run']): Definition<T> {
  return { required, optional, run };
}

/** An operation that calls the server. */
export function call<T>(required: string, optional: string, run: Definition<T>['run']): Definition<T> {
  return step(required, `${optional} ${CALL_OPTIONS}`, run);
}

/** A call of the method that has the operation's name, with the required arguments in order and then the options. */
export function method(name: string, required: string, optional: string): Definition {
  const names = required.split(' ').filter(Boolean);
  return call(required, optional, (target, args) => {
    const options = Object.fromEntries(Object.entries(args).filter(([key]) => !names.includes(key)));
    if ('returnDocument' in options) {
      check(/^(before|after)$/i.test(options.returnDocument), 'returnDocument must be Before or After.');
      options.returnDocument = options.returnDocument.toLowerCase();
    }
    return target[name](...names.map((key) => args[key]), options);
  });
}

/** The operation, with its cursor read to the end. */
export function drained<T>(definition: Definition<T>): Definition<T> {
  const run: Definition<T>['run'] = async (...args) => {
    const cursor = (await definition.run(...args)) as Fields;
    // A failed read rejects before its killCursors is answered, and the events must be complete.
    return cursor.toArray().finally(() => cursor.close());
  };
  return { ...definition, gives: 'documents', run };
}

/** The operation, with its lazy cursor opened on the server and not read. */
export function opened<T>(definition: Definition<T>): Definition<T> {
  const run: Definition<T>['run'] = async (...args) => {
    const cursor = (await definition.run(...args)) as Fields;
    await cursor.open();
    return cursor;
  };
  return { ...definition, gives: 'cursor', run };
}

const WATCH_OPTIONS =
  'batchSize collation fullDocument fullDocumentBeforeChange maxAwaitTimeMS resumeAfter showExpandedEvents startAfter startAtOperationTime';

/** The same on a client, a database and a collection. Awaiting a change stream opens it. */
export const createChangeStream: Definition = { ...method('watch', 'pipeline', WATCH_OPTIONS), gives: 'cursor' };

/** The same on a database and a collection. */
export const aggregate = drained(
  method(
    'aggregate',
    'pipeline',
    'allowDiskUse batchSize bypassDocumentValidation collation hint let maxAwaitTimeMS maxTimeMS timeoutMode',
  ),
);
