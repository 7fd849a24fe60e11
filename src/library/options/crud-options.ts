// The options of the CRUD calls.
import type { ExecuteOptions, QueryOptions } from '../../index';
import type { Projection, Sort } from './keys';
import type { CursorOptions, OperationOptions } from './scope';

/** A language's rules for comparing strings. The server checks it. */
export interface CollationOptions {
  /** An ICU locale such as `fr_CA`, or `simple` to compare bytes. */
  locale: string;
  /** From 1 to 5: 1 compares base letters only, 2 adds accents, and 3 adds case. */
  strength?: number;
  /** Whether case counts at strength 1 and 2. */
  caseLevel?: boolean;
  /** Which case sorts first: `upper`, `lower` or `off`. */
  caseFirst?: string;
  /** Whether digits compare as numbers, so that "2" is before "10". */
  numericOrdering?: boolean;
  /** `shifted` ignores spaces and punctuation; `non-ignorable` does not. */
  alternate?: string;
  /** What `shifted` ignores: `space`, or `punct` for punctuation too. */
  maxVariable?: string;
  /** Whether text is normalized before it is compared. */
  normalization?: boolean;
  /** Whether accents compare from the end of the text. */
  backwards?: boolean;
}

/** An index, by its name or its keys: an object, a Map or a list of pairs. */
export type Hint = string | object;

/** Whether a cursor stays open at the end of a capped collection, and whether the server then waits for more. */
export type CursorType = 'nonTailable' | 'tailable' | 'tailableAwait';

/** What every call that sends a command of its own takes. */
export interface CommandOperationOptions extends OperationOptions {
  /** Any value, to find the command by in logs and the profiler. */
  comment?: unknown;
  /** The server's time limit. `timeoutMS` takes its place. */
  maxTimeMS?: number;
}

/** Which documents an operation applies to, and how they are found. */
interface Matching {
  /** The language's rules for comparing strings. */
  collation?: CollationOptions;
  /** The index to use. */
  hint?: Hint;
}

/** The option of commands that take variables. */
interface Variables {
  /** Variables for expressions, read as `$$name`. */
  let?: object;
}

/** The option of commands that write documents. */
interface Validation {
  /** Skips the collection's validator. */
  bypassDocumentValidation?: boolean;
}

/** The options of commands that store whole documents. */
interface Storing extends Validation {
  /** Stores a `Timestamp(0, 0)` in a top-level field as it is, where the server would put the time. */
  bypassEmptyTsReplacement?: boolean;
}

/** The fields and the order of results. */
interface Shaping {
  /** The order in which matches are taken. */
  sort?: Sort;
  /** The fields to return. */
  projection?: Projection;
}

/** The options of `find`. */
export interface FindOptions
  extends Omit<QueryOptions, keyof Shaping | 'readConcern' | 'rawData'>, Shaping, CursorOptions {
  /** Another way to set `tailable` and `awaitData`. */
  cursorType?: CursorType;
}

/** The options of `findOne`. */
export type FindOneOptions = Omit<
  FindOptions,
  'batchSize' | 'limit' | 'noCursorTimeout' | 'cursorType' | 'tailable' | 'awaitData' | 'singleBatch' | 'timeoutMode'
>;

/** The options of `aggregate`. */
export interface AggregateOptions extends CommandOperationOptions, CursorOptions, Matching, Variables, Validation {
  /** Lets large stages use temporary files. */
  allowDiskUse?: boolean;
  /** How many documents a reply holds. */
  batchSize?: number;
  /** How long the server waits for new documents, in a pipeline that awaits them. */
  maxAwaitTimeMS?: number;
}

/** The options of `distinct`. A `hint` needs MongoDB 7.1. */
export interface DistinctOptions extends CommandOperationOptions, Matching {}

/** The options of `countDocuments`. */
export interface CountDocumentsOptions extends DistinctOptions, Variables {
  /** How many matches to pass over. */
  skip?: number;
  /** The most matches to count. */
  limit?: number;
}

/** The options of `insertOne`. */
export interface InsertOneOptions extends CommandOperationOptions, Storing, Pick<ExecuteOptions, 'onAbort'> {
  /** Leaves it to the server to make a missing `_id`, which the result then cannot give. */
  forceServerObjectId?: boolean;
}

/** The options of `insertMany` and `bulkWrite`. */
export interface BulkWriteOptions extends InsertOneOptions, Variables {
  /** Whether the operations run in order and stop at the first error. True by default. */
  ordered?: boolean;
}

/** The options of `deleteOne` and `deleteMany`. */
export interface DeleteOptions extends CommandOperationOptions, Matching, Variables, Pick<ExecuteOptions, 'onAbort'> {}

/** The options of `replaceOne`. */
export interface ReplaceOptions extends DeleteOptions, Storing {
  /** Inserts a document when nothing matches. */
  upsert?: boolean;
  /** Which match comes first (MongoDB 8.0 and newer). */
  sort?: Sort;
}

/** The options of `updateOne` and, without `sort`, of `updateMany`. */
export interface UpdateOptions extends ReplaceOptions {
  /** Filters for the `$[name]` places in the update. */
  arrayFilters?: readonly object[];
}

/** The options of `findOneAndDelete`. */
export interface FindOneAndDeleteOptions extends CommandOperationOptions, Matching, Variables, Shaping {
  /** Resolves to a ModifyResult rather than to the document. */
  includeResultMetadata?: boolean;
}

/** The options of `findOneAndReplace`. */
export interface FindOneAndReplaceOptions extends FindOneAndDeleteOptions, Storing {
  /** Inserts a document when nothing matches. */
  upsert?: boolean;
  /** Whether to return the document as it was, which is the default, or as it has become. */
  returnDocument?: 'before' | 'after';
}

/** The options of `findOneAndUpdate`. */
export interface FindOneAndUpdateOptions extends FindOneAndReplaceOptions, Pick<UpdateOptions, 'arrayFilters'> {}
