// `Collection.explain`: the plans of the operations that have no cursor.
import {
  BulkWrite,
  checkOptionNames,
  type Document,
  type EncodingOptions,
  encodeUpdate,
  InvalidArgumentException,
  type WriteModel,
} from '../../index';
import { explain, type ExplainOptions, type Target } from '../commands';
import type * as Options from '../options/crud-options';
import { withHint } from '../options/hints';
import { sortOf } from '../options/keys';
import { isModelField } from '../options/option-getters';
import { checkOptions, commandOptions, type OperationOptions, optionNames } from '../options/scope';
import type { FilterArgument } from '../types/filter';
import type { Replacement } from '../types/schema';
import type { UpdateArgument } from '../types/update-filter';
import { distinctCommand } from './count-and-distinct';
import { findAndModifyCommand } from './find-and-modify';

/** A call's filter, and those of its options that go into its command. */
type Arguments<T, Given> = { readonly filter: FilterArgument<T> } & Omit<Given, keyof OperationOptions>;
/** The argument of the calls that update. */
type Update<T> = { readonly update: UpdateArgument<T> };
/** The argument of the calls that replace. */
type Replace<T> = { readonly replacement: Replacement<T> };

/** A call of a collection, written as an operation of `bulkWrite` is: its name, then its arguments and options by name. */
export type ExplainableOperation<T = Document> =
  | { readonly updateOne: Arguments<T, Options.UpdateOptions> & Update<T> }
  | { readonly updateMany: Arguments<T, Omit<Options.UpdateOptions, 'sort'>> & Update<T> }
  | { readonly replaceOne: Arguments<T, Options.ReplaceOptions> & Replace<T> }
  | { readonly deleteOne: Arguments<T, Options.DeleteOptions> }
  | { readonly deleteMany: Arguments<T, Options.DeleteOptions> }
  | { readonly findOneAndUpdate: Arguments<T, Options.FindOneAndUpdateOptions> & Update<T> }
  | { readonly findOneAndReplace: Arguments<T, Options.FindOneAndReplaceOptions> & Replace<T> }
  | { readonly findOneAndDelete: Arguments<T, Options.FindOneAndDeleteOptions> }
  | { readonly distinct: Partial<Arguments<T, Options.DistinctOptions>> & { readonly key: string } };

const OPTIONS = optionNames('verbosity comment maxTimeMS');
const NAMES = /^(?:(?:update|delete)(?:One|Many)|replaceOne|findOneAnd(?:Update|Replace|Delete)|distinct)$/;

/** @internal */
export async function explainOperation(target: Target, operation: object, options?: ExplainOptions): Promise<Document> {
  checkOptionNames('explain', options ?? undefined, OPTIONS);
  const [name, ...others] = Object.keys(Object(operation) as object);
  if (!NAMES.test(name) || others.length > 0) {
    throw new InvalidArgumentException(
      'explain takes one update, replacement, delete, findOneAnd… or distinct, as in { deleteMany: { filter } }.',
    );
  }
  const given = (operation as Record<string, object>)[name];
  const fields = commandOptions(given, (field) => isModelField(field) || field === 'key');
  const command = commandOf(target, name, fields, target.scope.encodingOf(options));
  const readPreference = name === 'distinct' ? options?.readPreference : 'primary';
  return await explain(target, command, { ...checkOptions(options ?? {}), readPreference });
}

function commandOf(target: Target, name: string, fields: Document, encoding: EncodingOptions | undefined): Document {
  if (name === 'distinct') {
    const { key, filter = {}, ...options } = fields;
    return distinctCommand(target, key, filter, options);
  }
  if (!name.startsWith('findOneAnd')) return writeCommandOf(target, name, fields, encoding);
  const { filter, update, replacement, ...options } = fields;
  const owner = name as 'findOneAndUpdate';
  return withoutUndefined(findAndModifyCommand(owner, target, filter, update ?? replacement, { ...options, encoding }));
}

function writeCommandOf(
  { collection }: Target,
  name: string,
  { comment, maxTimeMS, let: variables, bypassDocumentValidation, ...given }: Document,
  encoding: EncodingOptions | undefined,
): Document {
  const fields = withHint(withoutUndefined({ ...given, sort: sortOf(given.sort) }));
  // A bulk that is never sent applies the driver's checks.
  new BulkWrite({ encoding }).add({ [name]: fields } as unknown as WriteModel);
  const { filter: q, update, replacement, ...options } = fields;
  const common = withoutUndefined({ comment, maxTimeMS, let: variables, bypassDocumentValidation });
  const isMany = name.endsWith('Many');
  if (name.startsWith('delete'))
    return { delete: collection, deletes: [{ q, limit: isMany ? 0 : 1, ...options }], ...common };
  const u = encodeUpdate((update ?? replacement) as object, 'either', encoding);
  return { update: collection, updates: [{ q, u, multi: isMany, ...options }], ...common };
}

/** Only at the top of a command is an undefined field left out. */
function withoutUndefined(fields: Document): Document {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}
