// The bulks of `initializeOrderedBulkOp` and `initializeUnorderedBulkOp`.
import type { Document } from '../../index';
import { noteConstructed } from '../agents/constructors';
import type { Collection } from '../collection';
import type { Given } from '../crud/call-options';
import { MongoBatchReExecutionError, MongoInvalidArgumentError, MongoNotConnectedError } from '../errors/classes';
import { type Inherited, resolveInherited } from '../options/operation-options';
import { MongoBulkWriteError } from './bulk-write-error';
import { execute } from './execute';
import { batchTypeOf, insertOf, type Operation, operationOf, operationOfStatement, statementOf } from './operations';
import type { BulkWriteResult } from './results';

/** Operations of one kind that are sent together, unless they are too many for one command. */
export class Batch {
  originalZeroIndex: number;
  currentIndex = 0;
  originalIndexes: number[] = [];
  batchType: number;
  operations: Document[] = [];
  size = 0;
  sizeBytes = 0;

  constructor(batchType: number, originalZeroIndex: number) {
    this.originalZeroIndex = originalZeroIndex;
    this.batchType = batchType;
  }
}

interface BulkState {
  readonly collection: Collection;
  readonly options: Document;
  readonly writeConcern: Inherited['writeConcern'];
  readonly operations: Operation[];
  /** The filter and the options of the operation that `find` began. */
  currentOp: Document | undefined;
  executed: boolean;
}

/** Collects operations, and runs them once. */
export abstract class BulkOperationBase {
  isOrdered: boolean;
  readonly s: BulkState;

  protected constructor(collection: Collection, options: Given, isOrdered: boolean) {
    if (collection.client.topology === undefined)
      throw new MongoNotConnectedError('MongoClient must be connected to perform this operation');
    this.isOrdered = isOrdered;
    const { writeConcern } = resolveInherited(options, collection.s);
    this.s = {
      collection,
      options: { ...options },
      writeConcern,
      operations: [],
      currentOp: undefined,
      executed: false,
    };
    noteConstructed('BulkOperationBase', this, collection);
  }

  get length(): number {
    return this.s.operations.length;
  }

  get bsonOptions(): Inherited['bsonOptions'] {
    return resolveInherited(this.s.options, this.s.collection.s).bsonOptions;
  }

  get writeConcern(): Inherited['writeConcern'] {
    return resolveInherited(this.s.options, this.s.collection.s).writeConcern;
  }

  get batches(): Batch[] {
    const batches: Batch[] = [];
    this.s.operations.forEach((operation, index) => {
      const type = batchTypeOf(operation);
      let batch = this.isOrdered ? batches.at(-1) : batches.find(({ batchType }) => batchType === type);
      if (batch?.batchType !== type) batches.push((batch = new Batch(type, index)));
      batch.originalIndexes.push(index);
      batch.operations.push(statementOf(operation));
    });
    return this.isOrdered ? batches : batches.sort((a, b) => a.batchType - b.batchType);
  }

  insert(document: Document): this {
    this.s.operations.push(insertOf(document, this.s.collection.s, this.s.options));
    return this;
  }

  find(filter: Document): FindOperators {
    if (!filter) throw new MongoInvalidArgumentError('Bulk find operation must specify a selector');
    this.s.currentOp = { filter };
    return new FindOperators(this);
  }

  raw(model: Document): this {
    this.s.operations.push(operationOf(model, this.s.collection.s, this.s.options));
    return this;
  }

  addToOperationsList(batchType: number, statement: Document): this {
    this.s.operations.push(operationOfStatement(batchType, statement));
    return this;
  }

  async execute(options?: Given): Promise<BulkWriteResult> {
    const { s } = this;
    if (s.executed) throw new MongoBatchReExecutionError();
    s.executed = s.operations.length > 0;
    return await execute(s.collection.s, [...s.operations], this.isOrdered, { ...s.options, ...options });
  }

  /** Throws if the result has write errors. */
  handleWriteError(result: BulkWriteResult): void {
    const writeErrors = result.getWriteErrors();
    if (writeErrors.length === 0) return;
    throw new MongoBulkWriteError({ message: writeErrors[0].errmsg, code: writeErrors[0].code, writeErrors }, result);
  }
}

/** A bulk that stops at its first error. */
export class OrderedBulkOperation extends BulkOperationBase {
  constructor(collection: Collection, options: Given) {
    super(collection, options, true);
  }
}

/** A bulk that tries every operation. */
export class UnorderedBulkOperation extends BulkOperationBase {
  constructor(collection: Collection, options: Given) {
    super(collection, options, false);
  }
}

/** What a bulk's `find` gives: options for the operation, and the ways to finish it. */
export class FindOperators {
  bulkOperation: BulkOperationBase;

  constructor(bulkOperation: BulkOperationBase) {
    this.bulkOperation = bulkOperation;
  }

  update(update: Document | Document[]): BulkOperationBase {
    return this.finish('updateMany', { update });
  }

  updateOne(update: Document | Document[]): BulkOperationBase {
    return this.finish('updateOne', { update });
  }

  replaceOne(replacement: Document): BulkOperationBase {
    return this.finish('replaceOne', { replacement });
  }

  deleteOne(): BulkOperationBase {
    return this.finish('deleteOne');
  }

  delete(): BulkOperationBase {
    return this.finish('deleteMany');
  }

  upsert(): this {
    return this.set({ upsert: true });
  }

  collation(collation: Document): this {
    return this.set({ collation });
  }

  arrayFilters(arrayFilters: Document[]): this {
    return this.set({ arrayFilters });
  }

  hint(hint: unknown): this {
    return this.set({ hint });
  }

  private set(options: Document): this {
    Object.assign((this.bulkOperation.s.currentOp ??= {}), options);
    return this;
  }

  private finish(name: Operation['name'], change?: Document): BulkOperationBase {
    const bulk = this.bulkOperation.raw({ [name]: { ...this.bulkOperation.s.currentOp, ...change } });
    bulk.s.currentOp = undefined;
    return bulk;
  }
}
