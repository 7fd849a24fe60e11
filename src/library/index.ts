/**
 * `Client`, `Database` and `Collection`, with all that their users need from `mongowire`, as the very same classes.
 * @module mongowire/library
 */

export {
  Binary,
  BSONRegExp,
  BSONSymbol,
  BSONUndefined,
  Code,
  DBPointer,
  Decimal128,
  decode,
  Double,
  EJSON,
  encode,
  Int32,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  RawDocument,
  registerPersistable,
  Timestamp,
  UTCDateTime,
  UUID,
} from '../index';
export {
  AuthenticationException,
  BulkWriteException,
  CommandException,
  ConnectionException,
  ConnectionTimeoutException,
  DriverException,
  DriverException as MongoError,
  ExecutionTimeoutException,
  InvalidArgumentException,
  LogicException,
  OperationTimeoutException,
  RuntimeException,
  ServerException,
  UnexpectedValueException,
  WriteConcernError,
  WriteError,
} from '../index';
export { ReadConcern, ReadPreference, ServerApi, Session, Session as ClientSession, WriteConcern } from '../index';
export type {
  CommandFailedEvent,
  CommandStartedEvent,
  CommandSucceededEvent,
  Document,
  DriverInfo,
  Persistable,
  ReadConcernLike,
  ReadPreferenceLike,
  SessionOptions,
  Subscriber,
  TimeoutMode,
  TransactionOptions,
  TypeMap,
  WaitOptions,
  WriteConcernLike,
} from '../index';

export { AbstractCursor } from './abstract-cursor';
export { Admin } from './admin';
export { AggregationCursor } from './aggregation-cursor';
export { Client, Client as MongoClient } from './client';
export { ClientBulkWriteException, ClientBulkWriteException as MongoClientBulkWriteError } from './client-bulk-types';
export type {
  ClientBulkWriteError,
  ClientBulkWriteModel,
  ClientBulkWriteOptions,
  ClientBulkWriteResult,
  ClientUpdateResult,
} from './client-bulk-types';
export type { ClientEvents } from './client-events';
export type { ClientOptions, ClientOptions as MongoClientOptions } from './client-options';
export { Collection, type RenameOptions } from './collection';
export type { ExplainOptions, ExplainVerbosity } from './commands';
export { ReturnDocument, ServerApiVersion } from './constants';
export { type CreateCollectionOptions, Database, Database as Db } from './database';
export { MongoBulkWriteError, MongoServerError } from './errors';
export type { Condition, Filter, FilterOperators, RootFilterOperators } from './filter';
export { FindCursor } from './find-cursor';
export type {
  CreateIndexesOptions,
  IndexDescription,
  IndexInfo,
  IndexOptions,
  SearchIndexDescription,
} from './indexes';
export type { IndexSpecification, Projection, Sort, SortDirection } from './keys';
export type {
  CollectionInfo,
  DatabaseInfo,
  ListCollectionsOptions,
  ListDatabasesOptions,
  ListDatabasesResult,
  ListIndexesOptions,
} from './listings';
export type * from './options';
export type {
  BulkWriteResult,
  DeleteResult,
  InsertManyResult,
  InsertOneResult,
  ModifyResult,
  UpdateResult,
} from './results';
export type { RunCommandOptions, RunCursorCommandOptions } from './run-cursor-command';
export type {
  InferIdType,
  Insertable,
  Insertable as OptionalUnlessRequiredId,
  OptionalId,
  Replacement,
  WithId,
  WithoutId,
} from './schema';
export type { CursorOptions, InheritedOptions, OperationOptions } from './scope';
export type { Pipeline, PushModifiers, UpdateFilter, UpdateOperators } from './update-filter';
export type { AnyBulkWriteOperation } from './writes';

export { ChangeStream, type OpeningChangeStream } from './change-stream';
export type * from './change-stream-types';
export { GridFSBucket } from './gridfs/bucket';
export type * from './gridfs/types';
