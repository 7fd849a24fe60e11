import { InvalidArgumentException } from '../../errors/exceptions';
import { checkOptionNames, isRecord, kindOf, unknownOption } from '../../errors/option-names';
import type { BulkWrite } from '../bulk-write';
import type { DeleteOptions, UpdateOptions } from './statements';

/** One operation of `streamBulkWrite`, as MongoDB's CRUD specification writes it. */
export type WriteModel =
  | { readonly insertOne: { readonly document: object } }
  | { readonly updateOne: { readonly filter: object; readonly update: object } & Omit<UpdateOptions, 'multi'> }
  | {
      readonly updateMany: { readonly filter: object; readonly update: object } & Omit<UpdateOptions, 'multi' | 'sort'>;
    }
  | {
      readonly replaceOne: { readonly filter: object; readonly replacement: object } & Omit<
        UpdateOptions,
        'multi' | 'arrayFilters'
      >;
    }
  | { readonly deleteOne: { readonly filter: object } & Omit<DeleteOptions, 'limit'> }
  | { readonly deleteMany: { readonly filter: object } & Omit<DeleteOptions, 'limit'> };

const FIELDS = new Map<string, ReadonlySet<string>>([
  ['insertOne', new Set(['document'])],
  ['updateOne', new Set(['filter', 'update', 'upsert', 'arrayFilters', 'collation', 'hint', 'sort'])],
  ['updateMany', new Set(['filter', 'update', 'upsert', 'arrayFilters', 'collation', 'hint'])],
  ['replaceOne', new Set(['filter', 'replacement', 'upsert', 'collation', 'hint', 'sort'])],
  ['deleteOne', new Set(['filter', 'collation', 'hint'])],
  ['deleteMany', new Set(['filter', 'collation', 'hint'])],
]);

/** The fields of a model of kind `name` that a method takes as its options. @internal */
export function optionsOfModel(name: string, options: object | null | undefined): Record<string, unknown> {
  if (options == null) return {};
  const known = [...(FIELDS.get(name) ?? [])].filter((field) => !/^(filter|update|replacement)$/.test(field));
  checkOptionNames(name, options, new Set(known));
  return Object.fromEntries(known.map((field) => [field, (options as Record<string, unknown>)[field]]));
}

/** What takes the operations that models stand for. @internal */
interface ModelTarget extends Pick<BulkWrite, 'updateAs' | 'delete'> {
  insert(document: object): unknown;
}

/** Adds a model to a bulk, and returns the `_id` if it is an insert. @internal */
export function addModel(bulk: ModelTarget, model: unknown): unknown {
  const names = isRecord(model) ? Object.keys(model) : [];
  if (names.length !== 1) {
    throw new InvalidArgumentException(
      `A write model is an object with one key, such as { insertOne: { document } }, not ${kindOf(model)} with ${names.length}.`,
    );
  }
  const [name] = names;
  const known = FIELDS.get(name);
  if (known === undefined) throw unknownOption('write model', name, [...FIELDS.keys()]);
  const fields = (model as Record<string, unknown>)[name];
  if (!isRecord(fields)) throw new InvalidArgumentException(`${name}: expected an object, not ${kindOf(fields)}.`);
  for (const field in fields) if (!known.has(field)) throw unknownOption(name, field, known);
  if (name === 'insertOne') return bulk.insert(fields.document as object);
  // Each is read by name, since a spread would miss one that is inherited or comes from a class's getter.
  const { filter, collation, hint } = fields as Record<string, object>;
  if (name === 'deleteOne' || name === 'deleteMany') {
    bulk.delete(filter, { collation, hint, limit: name === 'deleteOne' });
    return undefined;
  }
  const given = fields as Record<string, object> & UpdateOptions;
  const [isReplacement, multi] = [name === 'replaceOne', name === 'updateMany'];
  const options: UpdateOptions = {
    collation,
    hint,
    upsert: given.upsert,
    arrayFilters: isReplacement ? undefined : given.arrayFilters,
    sort: multi ? undefined : given.sort,
    multi,
  };
  if (isReplacement) bulk.updateAs('replacement', filter, given.replacement, options);
  else bulk.updateAs('operators', filter, given.update, options);
  return undefined;
}
