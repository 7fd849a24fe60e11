// What `mongodb` does to filters, updates and new documents before it sends them.
import type { Document } from '../../index';
import { MongoInvalidArgumentError } from '../errors/classes';
import { resolveBsonOptions } from '../values/bson-options';
import type { Given } from './call-options';
import type { CollectionState } from './state';

/** The filter of a `find`, which may be an ObjectId alone. */
export function findFilterOf(filter: unknown): Document {
  if (filter === undefined) return {};
  if (typeof filter !== 'object' || Array.isArray(filter))
    throw new MongoInvalidArgumentError('Query filter must be a plain object or ObjectId');
  return (filter as Document | null)?._bsontype === 'ObjectId' ? { _id: filter } : (filter as Document);
}

/** Throws `message` unless `value` is an object. */
export function checkObject(value: unknown, message: string): asserts value is Document {
  if (typeof value !== 'object' || value === null) throw new MongoInvalidArgumentError(message);
}

/** Throws unless the filter of an update is an object. */
export function checkSelector(filter: unknown): void {
  checkObject(filter, 'Selector must be a valid JavaScript object');
}

/** Throws unless `update` is made of operators, or is a pipeline. */
export function checkUpdate(update: unknown, state: CollectionState, options: Given): void {
  if (!hasOperators(update)) throw new MongoInvalidArgumentError('Update document requires atomic operators');
  for (const name in update as Document) if ((update as Document)[name] !== undefined) return;
  if (!resolveBsonOptions(options ?? undefined, state.bsonOptions).ignoreUndefined) return;
  throw new MongoInvalidArgumentError(
    'Update operations require that all atomic operators have defined values, but none were provided.',
  );
}

/** Throws if `replacement` is an update. A bulk words it with another verb. */
export function checkReplacement(replacement: unknown, verb: 'contain' | 'use'): void {
  if (hasOperators(replacement))
    throw new MongoInvalidArgumentError(`Replacement document must not ${verb} atomic operators`);
}

/** Whether the first key, of an update or of one of a pipeline's stages, is an operator. */
export function hasOperators(update: unknown): boolean {
  checkObject(update, 'Document must be a valid JavaScript object');
  return Array.isArray(update) ? update.some(hasOperators) : Object.keys(update)[0]?.[0] === '$';
}

/** Whether a document with no `_id` is sent without one. */
export function leavesIdToServer(state: CollectionState, options: Given): boolean {
  return Boolean(options?.forceServerObjectId ?? state.db.s.options.forceServerObjectId);
}

/** Gives the caller's own document an `_id`, if it has none. */
export function addId(document: Document, state: CollectionState): void {
  document._id ??= state.pkFactory.createPk();
}
