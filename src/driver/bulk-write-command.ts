import type { InspectOptions } from 'node:util';
import { StoredClasses } from '../bson/codecs/manager-codecs';
import { encode } from '../bson/encode';
import { compileEncoding, type EncodePlan } from '../bson/encoding/encoding-options';
import { Writer } from '../bson/encoding/writer';
import { InvalidArgumentException, LogicException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import type { BulkWriteCommandPlan } from '../execution/writes/bulk-write-command-operation';
import { StatementGroup, type WriteKind } from '../execution/writes/statement-group';
import type { BulkWriteOptions, InsertedId } from './bulk-write';
import { parseNamespace } from './calls/namespace';
import { booleanOption, integerOption, writeOption } from './calls/option-values';
import { INSPECT, show } from './inspect';
import {
  type DeleteOptions,
  type UpdateOptions,
  writeDelete,
  writeInsertOperation,
  writeUpdate,
} from './writes/statements';
import { addModel, optionsOfModel, type WriteModel } from './writes/write-models';

/** The options of a whole BulkWriteCommand. */
export interface BulkWriteCommandOptions extends Omit<BulkWriteOptions, 'forceServerObjectId'> {
  /** Whether the result also says what each operation did. */
  verboseResults?: boolean;
}

/** What verbose results need to know of each operation. @internal */
export type OperationRecord = { readonly kind: WriteKind; readonly insertedId?: unknown };

const OWNER = 'BulkWriteCommand';
const OPTION_NAMES = new Set(
  'ordered bypassDocumentValidation bypassEmptyTsReplacement comment let maxTimeMS encoding verboseResults'.split(' '),
);

/**
 * Writes to any collections, for the `bulkWrite` command of MongoDB 8.0. Each is encoded when it is added; a call that
 * throws adds nothing. A namespace is `database.collection`.
 */
export class BulkWriteCommand {
  readonly #ordered: boolean;
  readonly #maxTimeMS: number | undefined;
  readonly #encoding: EncodePlan;
  readonly #classes = new StoredClasses();
  readonly #fields: Buffer;
  readonly #comment: Buffer | undefined;
  readonly #group = new StatementGroup('bulkWrite');
  readonly #encodedNamespaces = new Map<string, Buffer>();
  readonly #namespaces: Buffer[] = [];
  /** Kept only for verbose results. */
  readonly #records: OperationRecord[] | undefined;
  #largestDocument = { index: 0, size: 0 };
  #isExecuted = false;

  constructor(options?: BulkWriteCommandOptions | null) {
    const given = options ?? {};
    checkOptionNames(OWNER, given, OPTION_NAMES);
    this.#ordered = booleanOption(OWNER, 'ordered', given.ordered) ?? true;
    this.#maxTimeMS = integerOption(OWNER, 'maxTimeMS', given.maxTimeMS);
    this.#encoding = compileEncoding(given.encoding);
    this.#records = booleanOption(OWNER, 'verboseResults', given.verboseResults) ? [] : undefined;
    const writer = Writer.acquire(this.#encoding, this.#classes);
    try {
      writeOption(writer, OWNER, 'errorsOnly', this.#records === undefined, 'any');
      writeOption(writer, OWNER, 'ordered', this.#ordered, 'any');
      writeOption(writer, OWNER, 'bypassDocumentValidation', given.bypassDocumentValidation, 'boolean');
      writeOption(writer, OWNER, 'bypassEmptyTsReplacement', given.bypassEmptyTsReplacement, 'boolean');
      writeOption(writer, OWNER, 'let', given.let, 'document');
      const commentStart = writer.offset;
      writeOption(writer, OWNER, 'comment', given.comment, 'any');
      this.#fields = writer.copy();
      this.#comment = commentStart < writer.offset ? this.#fields.subarray(commentStart) : undefined;
    } finally {
      Writer.release(writer);
    }
  }

  /** Adds an insert, and returns the document's `_id`. If it has none, one is made; the caller's object is not changed. */
  insertOne<T extends object>(namespace: string, document: T): InsertedId<T> {
    return this.add(namespace, { insertOne: { document } }) as InsertedId<T>;
  }

  /** Adds an update of the first match, with operators or a pipeline. */
  updateOne(namespace: string, filter: object, update: object, options?: Omit<UpdateOptions, 'multi'> | null): void {
    this.add(namespace, { updateOne: { ...optionsOfModel('updateOne', options), filter, update } });
  }

  /** Adds an update of every match, with operators or a pipeline. */
  updateMany(
    namespace: string,
    filter: object,
    update: object,
    options?: Omit<UpdateOptions, 'multi' | 'sort'> | null,
  ): void {
    this.add(namespace, { updateMany: { ...optionsOfModel('updateMany', options), filter, update } });
  }

  /** Adds a replacement of the first match. */
  replaceOne(
    namespace: string,
    filter: object,
    replacement: object,
    options?: Omit<UpdateOptions, 'multi' | 'arrayFilters'> | null,
  ): void {
    this.add(namespace, { replaceOne: { ...optionsOfModel('replaceOne', options), filter, replacement } });
  }

  /** Adds a delete of the first match. */
  deleteOne(namespace: string, filter: object, options?: Omit<DeleteOptions, 'limit'> | null): void {
    this.add(namespace, { deleteOne: { ...optionsOfModel('deleteOne', options), filter } });
  }

  /** Adds a delete of every match. */
  deleteMany(namespace: string, filter: object, options?: Omit<DeleteOptions, 'limit'> | null): void {
    this.add(namespace, { deleteMany: { ...optionsOfModel('deleteMany', options), filter } });
  }

  /** Adds an operation in the CRUD specification's form, and returns the `_id` if it is an insert. */
  add(namespace: string, model: WriteModel): unknown {
    parseNamespace(namespace);
    const writer = Writer.acquire(this.#encoding, this.#classes);
    const append = (record: OperationRecord, start: number, isMulti: boolean): void =>
      this.#append(namespace, record, writer, start, isMulti);
    const insert = (document: object): unknown => {
      const { start, size } = writeInsertOperation(writer, document);
      append({ kind: 'insert', insertedId: writer.rootId }, start, false);
      if (size > this.#largestDocument.size) this.#largestDocument = { index: this.count() - 1, size };
      return writer.rootId;
    };
    try {
      return addModel(
        {
          insert,
          updateAs: (form, filter, update, options): void => {
            append({ kind: 'update' }, 0, writeUpdate(writer, filter, update, options, form, true));
            if (options?.upsert) this.#group.hasUpserts = true;
          },
          delete: (filter, options) => append({ kind: 'delete' }, 0, writeDelete(writer, filter, options ?? {}, true)),
        },
        model,
      );
    } finally {
      Writer.release(writer);
    }
  }

  /** How many operations have been added. */
  count(): number {
    return this.#group.count;
  }

  /** @internal */
  get classes(): StoredClasses {
    return this.#classes;
  }

  /** @internal */
  get records(): readonly OperationRecord[] | undefined {
    return this.#records;
  }

  /** Marks it as executed, and gives what to send. @internal */
  claim(isAcknowledged: boolean): BulkWriteCommandPlan {
    if (!isAcknowledged && (this.#records !== undefined || this.#ordered)) {
      const wish = this.#records === undefined ? 'ordered writes' : 'verbose results';
      throw new InvalidArgumentException(`Cannot request unacknowledged write concern and ${wish}.`);
    }
    if (this.#isExecuted)
      throw new InvalidArgumentException(`This ${OWNER} has already been executed; make a new one.`);
    if (this.count() === 0)
      throw new InvalidArgumentException(`The ${OWNER} is empty: add an operation before executing it.`);
    this.#isExecuted = true;
    return {
      ordered: this.#ordered,
      options: { bulkWrite: this.#fields },
      maxTimeMS: this.#maxTimeMS,
      groups: [this.#group],
      namespaces: this.#namespaces,
      largestDocument: this.#largestDocument,
      comment: this.#comment,
      isVerbose: this.#records !== undefined,
    };
  }

  /** Lets one of which nothing was sent be executed again. @internal */
  unclaim(): void {
    this.#isExecuted = false;
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    const namespaces = [...this.#encodedNamespaces.keys()];
    return show(
      OWNER,
      { ordered: this.#ordered, count: this.count(), namespaces, executed: this.#isExecuted },
      depth,
      options,
    );
  }

  #append(namespace: string, record: OperationRecord, writer: Writer, start: number, isMulti: boolean): void {
    if (this.#isExecuted) throw new LogicException(`This ${OWNER} has already been executed; make a new one.`);
    let encoded = this.#encodedNamespaces.get(namespace);
    if (encoded === undefined) this.#encodedNamespaces.set(namespace, (encoded = encode({ ns: namespace })));
    this.#group.append(writer, start, this.count(), isMulti);
    this.#namespaces.push(encoded);
    this.#records?.push(record);
  }
}
