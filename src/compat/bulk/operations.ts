// The operations of a bulk: from what a user writes to what the library takes, and to the statements that errors quote.
import type { Document } from '../../index';
import { BatchType } from '../constants';
import {
  addId,
  checkObject,
  checkReplacement,
  checkSelector,
  checkUpdate,
  hasOperators,
  leavesIdToServer,
} from '../crud/arguments';
import { type Given, known, pick } from '../crud/call-options';
import type { CollectionState } from '../crud/state';
import { MongoInvalidArgumentError } from '../errors/classes';

const OPTIONS = {
  replaceOne: known('upsert hint collation sort'),
  updateOne: known('upsert hint arrayFilters collation sort'),
  updateMany: known('upsert hint arrayFilters collation'),
  deleteOne: known('hint collation'),
  deleteMany: known('hint collation'),
};
const NAMES = Object.keys(OPTIONS) as (keyof typeof OPTIONS)[];

/** A checked operation. */
export interface Operation {
  readonly name: 'insertOne' | keyof typeof OPTIONS;
  readonly fields: Document;
}

/** An insert, whose document is given its `_id` now. */
export function insertOf(document: Document, state: CollectionState, options: Given): Operation {
  if (!leavesIdToServer(state, options)) addId(document, state);
  return { name: 'insertOne', fields: { document } };
}

/** One of `bulkWrite`'s operations. An `insertOne` with no `document` is itself the document. */
export function operationOf(model: unknown, state: CollectionState, options: Given): Operation {
  checkObject(model, 'Operation must be an object with an operation key');
  if ('insertOne' in model) {
    const fields = model.insertOne as Document;
    return insertOf((fields.document ?? fields) as Document, state, options);
  }
  const name = NAMES.find((each) => each in model);
  if (name === undefined)
    throw new MongoInvalidArgumentError(
      'bulkWrite only supports insertOne, updateOne, updateMany, deleteOne, deleteMany',
    );
  const given = model[name] as Document;
  if ('q' in given) throw new MongoInvalidArgumentError('Raw operations are not allowed');
  const { filter, update, replacement } = given;
  if (name === 'deleteOne' || name === 'deleteMany') return { name, fields: pick(given, OPTIONS[name], { filter }) };
  checkSelector(filter);
  if (name === 'replaceOne') checkReplacement(replacement, 'use');
  else checkUpdate(update, state, options);
  return {
    name,
    fields: pick(given, OPTIONS[name], name === 'replaceOne' ? { filter, replacement } : { filter, update }),
  };
}

/** An operation as the library takes it. */
export function modelOf({ name, fields }: Operation): Document {
  // A literal with a computed key would call into the runtime.
  const model: Document = {};
  model[name] = fields;
  return model;
}

/** Which command carries an operation. */
export function batchTypeOf({ name }: Operation): number {
  return name === 'insertOne' ? BatchType.INSERT : name.startsWith('delete') ? BatchType.DELETE : BatchType.UPDATE;
}

/** An operation as the server's command has it. */
export function statementOf({ name, fields }: Operation): Document {
  const { document, filter: q, update, replacement, ...options } = fields;
  if (name === 'insertOne') return document as Document;
  if (name.startsWith('delete')) return { q, limit: name === 'deleteOne' ? 1 : 0, ...options };
  return { q, u: update ?? replacement, ...(name === 'updateMany' && { multi: true }), ...options };
}

/** The reverse of `statementOf`. */
export function operationOfStatement(batchType: number, statement: Document): Operation {
  if (batchType === BatchType.INSERT) return { name: 'insertOne', fields: { document: statement } };
  const { q: filter, u, multi, limit } = statement;
  if (batchType === BatchType.DELETE) {
    const name = limit ? 'deleteOne' : 'deleteMany';
    return { name, fields: pick(statement, OPTIONS[name], { filter }) };
  }
  const name = multi ? 'updateMany' : hasOperators(u) ? 'updateOne' : 'replaceOne';
  const fields = { filter, [name === 'replaceOne' ? 'replacement' : 'update']: u };
  return { name, fields: pick(statement, OPTIONS[name], fields) };
}
