// The calls that are one BulkWrite each.
import {
  BulkWrite,
  checkOptionNames,
  type Document,
  InvalidArgumentException,
  RawDocument,
  type WriteModel,
  type WriteResult,
} from '../../index';
import { ON_INSERT } from '../../internal';
import type { Target } from '../commands';
import { withDetails, withPartialResult } from '../errors';
import type {
  BulkWriteOptions,
  DeleteOptions,
  InsertOneOptions,
  ReplaceOptions,
  UpdateOptions,
} from '../options/crud-options';
import { hintOf, withHint } from '../options/hints';
import { sortOf } from '../options/keys';
import { isModelField, withGetters } from '../options/option-getters';
import { commandOptions, optionNames } from '../options/scope';
import type { FilterArgument } from '../types/filter';
import type { InferIdType, Insertable, Replacement } from '../types/schema';
import type { UpdateArgument } from '../types/update-filter';
import { insertedIdOf, typeMapOf } from './quoted-values';
import {
  type BulkWriteResult,
  bulkResultOf,
  type DeleteResult,
  type InsertManyResult,
  type InsertOneResult,
  type UpdateResult,
} from './results';

/** Which documents an operation applies to, and how they are found. */
type Matching<T> = { readonly filter: FilterArgument<T> } & Pick<DeleteOptions, 'collation' | 'hint'>;
/** What `updateOne` and `updateMany` take in a bulk. */
type Updating<T> = Matching<T> & { readonly update: UpdateArgument<T> } & Pick<
    UpdateOptions,
    'upsert' | 'arrayFilters'
  >;

/** One operation of `bulkWrite`. */
export type AnyBulkWriteOperation<T = Document> =
  | { readonly insertOne: { readonly document: Insertable<T> } }
  | { readonly updateOne: Updating<T> & Pick<UpdateOptions, 'sort'> }
  | { readonly updateMany: Updating<T> }
  | {
      readonly replaceOne: Matching<T> & { readonly replacement: Replacement<T> } & Pick<
          ReplaceOptions,
          'upsert' | 'sort'
        >;
    }
  | { readonly deleteOne: Matching<T> }
  | { readonly deleteMany: Matching<T> };

/** A model that has not been checked yet. */
type GivenModel = Partial<Record<string, Document>> | undefined;

const INSERT = 'comment maxTimeMS onAbort bypassDocumentValidation bypassEmptyTsReplacement forceServerObjectId';
const DELETE = 'comment maxTimeMS onAbort let collation hint';
const CHANGE = `${DELETE} bypassDocumentValidation bypassEmptyTsReplacement upsert`;
const OPTIONS = {
  insertOne: optionNames(INSERT),
  insertMany: optionNames(`${INSERT} ordered let`),
  bulkWrite: optionNames(`${INSERT} ordered let`),
  updateOne: optionNames(`${CHANGE} arrayFilters sort`),
  updateMany: optionNames(`${CHANGE} arrayFilters`),
  replaceOne: optionNames(`${CHANGE} sort`),
  deleteOne: optionNames(DELETE),
  deleteMany: optionNames(DELETE),
};

/** @internal */
export async function insertOne<T>(
  target: Target,
  document: unknown,
  options?: InsertOneOptions,
): Promise<InsertOneResult<T>> {
  const bulk = bulkFor('insertOne', target, options);
  const insertedId = insertedIdOf(
    document,
    bulk.insert(document as object),
    typeMapOf(target, options),
  ) as InferIdType<T>;
  try {
    return { acknowledged: (await send(target, bulk, options)).isAcknowledged(), insertedId };
  } catch (error) {
    throw withDetails(error);
  }
}

/** @internal */
export async function insertMany<T>(
  target: Target,
  documents: Iterable<unknown> | AsyncIterable<unknown>,
  options?: BulkWriteOptions,
): Promise<InsertManyResult<T>> {
  if (isAsync(documents)) {
    const modelOf = (document: unknown): unknown => ({ insertOne: { document } });
    const { acknowledged, insertedCount, insertedIds } = await stream<T>(
      'insertMany',
      target,
      documents,
      modelOf,
      options,
    );
    return { acknowledged, insertedCount, insertedIds };
  }
  const bulk = bulkFor('insertMany', target, options);
  const ids: Record<number, unknown> = {};
  const typeMap = typeMapOf(target, options);
  let index = 0;
  for (const document of checkList('insertMany', documents))
    ids[index++] = insertedIdOf(document, bulk.insert(document as object), typeMap);
  const { acknowledged, insertedCount, insertedIds } = await sendMany<T>('insertMany', target, bulk, ids, options);
  return { acknowledged, insertedCount, insertedIds };
}

/** @internal */
export async function bulkWrite<T>(
  target: Target,
  models: Iterable<unknown> | AsyncIterable<unknown>,
  options?: BulkWriteOptions,
): Promise<BulkWriteResult<T>> {
  if (isAsync(models))
    return await stream('bulkWrite', target, models, (model) => withKeysAsDocuments(model as GivenModel), options);
  const bulk = bulkFor('bulkWrite', target, options);
  const ids: Record<number, unknown> = {};
  const typeMap = typeMapOf(target, options);
  for (const model of checkList('bulkWrite', models) as Iterable<GivenModel>) {
    const id = bulk.add(withKeysAsDocuments(model) as WriteModel);
    if (id !== undefined) ids[bulk.count() - 1] = insertedIdOf(model?.insertOne?.document, id, typeMap);
  }
  return await sendMany('bulkWrite', target, bulk, ids, options);
}

/** @internal */
export async function update<T>(
  kind: 'updateOne' | 'updateMany' | 'replaceOne',
  target: Target,
  filter: unknown,
  change: unknown,
  options?: UpdateOptions,
): Promise<UpdateResult<T>> {
  const bulk = bulkFor(kind, target, options);
  const { upsert, collation, hint, arrayFilters, sort } = options ?? {};
  const fields: Document = {
    filter,
    [kind === 'replaceOne' ? 'replacement' : 'update']: change,
    upsert,
    collation,
    hint: hintOf(hint),
  };
  if (arrayFilters != null) fields.arrayFilters = arrayFilters;
  if (sort != null) fields.sort = sortOf(sort);
  bulk.add({ [kind]: fields } as unknown as WriteModel);
  try {
    const result = await send(target, bulk, options);
    const upsertedCount = result.getUpsertedCount() ?? 0;
    return {
      acknowledged: result.isAcknowledged(),
      matchedCount: result.getMatchedCount() ?? 0,
      modifiedCount: result.getModifiedCount() ?? result.getMatchedCount() ?? 0,
      upsertedCount,
      upsertedId: upsertedCount === 0 ? null : (result.getUpsertedIds()[0] as InferIdType<T>),
    };
  } catch (error) {
    throw withDetails(error);
  }
}

/** @internal */
export async function remove(
  kind: 'deleteOne' | 'deleteMany',
  target: Target,
  filter: unknown,
  options?: DeleteOptions,
): Promise<DeleteResult> {
  const bulk = bulkFor(kind, target, options);
  if (filter === undefined) throw new InvalidArgumentException(`${kind} needs a filter; {} matches every document.`);
  bulk.delete(filter as object, {
    limit: kind === 'deleteOne',
    collation: options?.collation,
    hint: hintOf(options?.hint),
  });
  try {
    const result = await send(target, bulk, options);
    return { acknowledged: result.isAcknowledged(), deletedCount: result.getDeletedCount() ?? 0 };
  } catch (error) {
    throw withDetails(error);
  }
}

function bulkFor(owner: keyof typeof OPTIONS, { scope }: Target, options: BulkWriteOptions | undefined): BulkWrite {
  const encoding = scope.encodingOf(options);
  if (options == null) return new BulkWrite(encoding && { encoding });
  checkOptionNames(owner, options, OPTIONS[owner]);
  const { ordered, bypassDocumentValidation, bypassEmptyTsReplacement, comment, maxTimeMS, forceServerObjectId } =
    options;
  return new BulkWrite({
    ordered,
    bypassDocumentValidation,
    bypassEmptyTsReplacement,
    comment,
    maxTimeMS,
    forceServerObjectId,
    encoding,
    let: options.let,
  });
}

function send(
  { scope, namespace }: Target,
  bulk: BulkWrite,
  options: BulkWriteOptions | undefined,
): Promise<WriteResult> {
  return scope.manager.executeBulkWrite(namespace, bulk, scope.bulkOptions(options));
}

async function sendMany<T>(
  owner: string,
  target: Target,
  bulk: BulkWrite,
  ids: Record<number, unknown>,
  options: BulkWriteOptions | undefined,
): Promise<BulkWriteResult<T>> {
  if (bulk.count() === 0)
    throw new InvalidArgumentException(`${owner}: the list is empty, so there is nothing to write.`);
  try {
    return bulkResultOf(await send(target, bulk, options), ids);
  } catch (error) {
    throw withPartialResult(error, ids);
  }
}

function isAsync(source: unknown): source is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(source) && !(Symbol.iterator in Object(source));
}

/** Writes while it reads, so that only the ids are kept. An empty source writes nothing, and is no error. */
async function stream<T>(
  owner: 'insertMany' | 'bulkWrite',
  target: Target,
  source: AsyncIterable<unknown>,
  modelOf: (item: unknown) => unknown,
  options: BulkWriteOptions | undefined,
): Promise<BulkWriteResult<T>> {
  const { scope, namespace } = target;
  checkOptionNames(owner, options ?? undefined, OPTIONS[owner]);
  if (options?.forceServerObjectId)
    throw new InvalidArgumentException(`${owner}: an async source cannot have "forceServerObjectId".`);
  const { readConcern, readPreference, timeoutMode, ...call } = scope.bulkOptions(options);
  const ids: Record<number, unknown> = {};
  const noteId = (index: number, id: unknown, model: GivenModel): unknown =>
    (ids[index] = insertedIdOf(model?.insertOne?.document, id, call.typeMap));
  const { forceServerObjectId, ...fields } = commandOptions(options);
  const all = { ...fields, ...call, encoding: scope.encodingOf(options), [ON_INSERT]: noteId };
  async function* models(): AsyncGenerator<WriteModel> {
    for await (const item of source) yield modelOf(item) as WriteModel;
  }
  try {
    return bulkResultOf(await scope.manager.streamBulkWrite(namespace, models(), all), ids);
  } catch (error) {
    throw withPartialResult(error, ids);
  }
}

/** @internal */
export function checkList(owner: string, list: Iterable<unknown>): Iterable<unknown> {
  if (typeof list === 'object' && Symbol.iterator in Object(list) && !(list instanceof RawDocument)) return list;
  throw new InvalidArgumentException(`${owner} takes an array, or another iterable.`);
}

/** The driver takes a sort, or a hint's keys, only as a document. */
function withKeysAsDocuments(model: GivenModel): unknown {
  for (const name in model) {
    const fields = model[name];
    if (fields == null || (fields.sort == null && !Array.isArray(fields.hint))) continue;
    return {
      ...model,
      [name]: {
        ...withHint(withGetters(fields, isModelField)),
        ...(fields.sort != null && { sort: sortOf(fields.sort) }),
      },
    };
  }
  return model;
}
