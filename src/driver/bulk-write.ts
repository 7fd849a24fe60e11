import type { InspectOptions } from 'node:util';
import { StoredClasses } from '../bson/codecs/manager-codecs';
import { compileEncoding, type EncodePlan, type EncodingOptions, STRICT } from '../bson/encoding/encoding-options';
import { Writer } from '../bson/encoding/writer';
import type { ObjectId } from '../bson/values';
import { InvalidArgumentException, LogicException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import type { BulkPlan } from '../execution/writes/bulk-operation';
import { type WriteKind, StatementGroup } from '../execution/writes/statement-group';
import { booleanOption, integerOption, writeOption } from './calls/option-values';
import { INSPECT, show } from './inspect';
import { copyRawBatch } from './writes/raw-batch';
import {
  type DeleteOptions,
  type UpdateForm,
  type UpdateOptions,
  writeDelete,
  writeInsert,
  writeUpdate,
} from './writes/statements';
import { addModel, type WriteModel } from './writes/write-models';

/** The options of a whole bulk. */
export interface BulkWriteOptions {
  /** Whether the operations run in order and stop at the first error. True by default. */
  ordered?: boolean;
  /** Skips the collection's validator. */
  bypassDocumentValidation?: boolean;
  /** Stores a `Timestamp(0, 0)` in a top-level field as it is, where the server would put the time. It needs MongoDB 8.0, or a late patch of 5.0 to 7.0. */
  bypassEmptyTsReplacement?: boolean;
  /** Any value, to find the commands by in logs and the profiler. */
  comment?: unknown;
  /** Variables for the updates' and deletes' expressions. */
  let?: object;
  /** The server's time limit for each command of the bulk. `timeoutMS` takes its place. */
  maxTimeMS?: number;
  /** Leaves it to the server to make a missing `_id`. `insert` then returns undefined. */
  forceServerObjectId?: boolean;
  /** How values are encoded. */
  encoding?: EncodingOptions;
}

/** The type of the `_id` that inserting a `T` gives. */
export type InsertedId<T> = T extends { readonly _id: infer Id }
  ? Id extends undefined
    ? ObjectId
    : Id
  : T extends Map<unknown, unknown> | { bsonSerialize(): unknown } | { readonly bytes: Uint8Array; toObject(): unknown }
    ? unknown
    : '_id' extends keyof T
      ? Exclude<T['_id'], undefined> | ObjectId
      : ObjectId;

const OPTION_NAMES = new Set([
  'ordered',
  'bypassDocumentValidation',
  'bypassEmptyTsReplacement',
  'comment',
  'let',
  'maxTimeMS',
  'forceServerObjectId',
  'encoding',
]);
const NO_OPTIONS = {};
/** Encoded on first use, which keeps the encoder out of the import. */
let defaultFields: Record<WriteKind, Buffer> | undefined;

/** Inserts, updates and deletes for one collection. Each is encoded when it is added; a call that throws adds nothing. */
export class BulkWrite {
  readonly #ordered: boolean = true;
  readonly #makesIds: boolean = true;
  readonly #plan: EncodePlan = STRICT;
  readonly #classes = new StoredClasses();
  readonly #fields: Record<WriteKind, Buffer> | undefined;
  readonly #maxTimeMS: number | undefined;
  readonly #groups: StatementGroup[] = [];
  #count = 0;
  #byteLength = 0;
  #firstIndex = 0;
  #isExecuted = false;

  constructor(options?: BulkWriteOptions | null) {
    if (options == null) return;
    checkOptionNames('BulkWrite', options, OPTION_NAMES);
    this.#ordered = booleanOption('BulkWrite', 'ordered', options.ordered) ?? true;
    this.#maxTimeMS = integerOption('BulkWrite', 'maxTimeMS', options.maxTimeMS);
    this.#makesIds = booleanOption('BulkWrite', 'forceServerObjectId', options.forceServerObjectId) !== true;
    this.#plan = compileEncoding(options.encoding);
    const sent = options.bypassDocumentValidation ?? options.bypassEmptyTsReplacement ?? options.comment ?? options.let;
    if (!this.#ordered || sent != null) this.#fields = encodeOptions(this.#ordered, options, this.#plan, this.#classes);
  }

  /** Adds an insert, and returns the document's `_id`. If it has none, one is made; the caller's object is not changed. */
  insert<T extends object>(document: T): InsertedId<T> {
    const writer = Writer.acquire(this.#plan, this.#classes);
    try {
      this.#append('insert', writer, writeInsert(writer, document, this.#makesIds), false);
      return writer.rootId as InsertedId<T>;
    } finally {
      Writer.release(writer);
    }
  }

  /**
   * Adds an insert for each of the BSON documents that lie one after another in `batch`, and returns how many there are.
   * Their bytes are kept as they are, but that one with no `_id` gets one. The server checks their fields.
   */
  insertRawBatch(batch: Uint8Array): number {
    this.#checkUnexecuted();
    const bytes = copyRawBatch(batch, this.#makesIds);
    if (bytes.length === 0) return 0;
    const count = this.#groupFor('insert').adopt(bytes, this.#firstIndex + this.#count);
    this.#count += count;
    this.#byteLength += bytes.length;
    return count;
  }

  /** Adds an update of the first match, or with `multi` of all. `update` is operators, a pipeline or a replacement. */
  update(filter: object, update: object, options?: UpdateOptions | null): void {
    this.updateAs('either', filter, update, options ?? NO_OPTIONS);
  }

  /** @internal */
  updateAs(form: UpdateForm, filter: object, update: object, options: UpdateOptions): void {
    const writer = Writer.acquire(this.#plan, this.#classes);
    try {
      const group = this.#append('update', writer, 0, writeUpdate(writer, filter, update, options, form));
      if (options.upsert) group.hasUpserts = true;
    } finally {
      Writer.release(writer);
    }
  }

  /** Adds a delete of every match, or with `limit` of the first. */
  delete(filter: object, options?: DeleteOptions | null): void {
    const writer = Writer.acquire(this.#plan, this.#classes);
    try {
      this.#append('delete', writer, 0, writeDelete(writer, filter, options ?? NO_OPTIONS));
    } finally {
      Writer.release(writer);
    }
  }

  /**
   * Adds an operation in the CRUD specification's form, and returns the `_id` if it is an insert.
   * Unlike `update`, an `updateOne` refuses a replacement and a `replaceOne` refuses operators.
   */
  add(model: WriteModel): unknown {
    return addModel(this, model);
  }

  /** How many operations have been added. */
  count(): number {
    return this.#count;
  }

  /** @internal */
  get classes(): StoredClasses {
    return this.#classes;
  }

  /** @internal */
  get byteLength(): number {
    return this.#byteLength;
  }

  /** An empty bulk that is a part of a stream, so that its indexes begin at `firstIndex`. @internal */
  static startingAt(firstIndex: number, options: BulkWriteOptions): BulkWrite {
    const bulk = new BulkWrite(options);
    bulk.#firstIndex = firstIndex;
    return bulk;
  }

  /** Marks the bulk as executed, and gives what to send. @internal */
  claim(): BulkPlan {
    if (this.#isExecuted)
      throw new InvalidArgumentException('This BulkWrite has already been executed; make a new one.');
    if (this.#count === 0)
      throw new InvalidArgumentException('The BulkWrite is empty: add an operation before executing it.');
    this.#isExecuted = true;
    const options = this.#fields ?? (defaultFields ??= encodeOptions(true, NO_OPTIONS, STRICT));
    return { ordered: this.#ordered, options, maxTimeMS: this.#maxTimeMS, groups: this.#groups };
  }

  /** Lets a bulk of which nothing was sent be executed again. @internal */
  unclaim(): void {
    this.#isExecuted = false;
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    const groups = this.#groups.map(({ kind, count }) => ({ [kind]: count }));
    const fields = {
      ordered: this.#ordered,
      count: this.#count,
      bytes: this.#byteLength,
      executed: this.#isExecuted,
      runs: groups,
    };
    return show('BulkWrite', fields, depth, options);
  }

  #append(kind: WriteKind, writer: Writer, start: number, isMulti: boolean): StatementGroup {
    this.#checkUnexecuted();
    const group = this.#groupFor(kind);
    group.append(writer, start, this.#firstIndex + this.#count++, isMulti);
    this.#byteLength += writer.offset - start;
    return group;
  }

  #checkUnexecuted(): void {
    if (this.#isExecuted) throw new LogicException('This BulkWrite has already been executed; make a new one.');
  }

  #groupFor(kind: WriteKind): StatementGroup {
    const groups = this.#groups;
    let group = groups.length === 0 ? undefined : groups[groups.length - 1];
    if (group?.kind !== kind) group = this.#ordered ? undefined : groups.find((each) => each.kind === kind);
    if (group === undefined) groups.push((group = new StatementGroup(kind)));
    return group;
  }
}

/** Each command gets the options that it knows: `insert` refuses `let`, and a delete has nothing to validate. */
function encodeOptions(
  ordered: boolean,
  options: BulkWriteOptions,
  plan: EncodePlan,
  classes?: StoredClasses,
): Record<WriteKind, Buffer> {
  const writer = Writer.acquire(plan, classes);
  try {
    writeOption(writer, 'BulkWrite', 'bypassDocumentValidation', options.bypassDocumentValidation, 'boolean');
    writeOption(writer, 'BulkWrite', 'bypassEmptyTsReplacement', options.bypassEmptyTsReplacement, 'boolean');
    const common = writer.offset;
    writeOption(writer, 'BulkWrite', 'ordered', ordered, 'any');
    writeOption(writer, 'BulkWrite', 'comment', options.comment, 'any');
    const variables = writer.offset;
    writeOption(writer, 'BulkWrite', 'let', options.let, 'document');
    const all = writer.copy();
    return { insert: all.subarray(0, variables), update: all, delete: all.subarray(common) };
  } finally {
    Writer.release(writer);
  }
}
