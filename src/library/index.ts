/**
 * `Client`, `Database` and `Collection`, with all that their users need from `mongowire`, as the very same classes.
 * @module mongowire/library
 */

import './shared-classes';

export {
  Binary,
  BSONRegExp,
  BSONSymbol,
  BSONUndefined,
  Code,
  DBPointer,
  Decimal128,
  decode,
  decodeStream,
  Double,
  EJSON,
  encode,
  encodeStream,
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
  BsonTypeName,
  CloseOptions,
  Codec,
  Codecs,
  CommandFailedEvent,
  CommandStartedEvent,
  CommandSucceededEvent,
  Document,
  DriverInfo,
  EncodingOptions,
  JSONOptions,
  JSONStreamOptions,
  Persistable,
  PoolStats,
  RawPath,
  ReadConcernLike,
  ReadPreferenceLike,
  Reason,
  SessionOptions,
  Subscriber,
  TimeoutMode,
  TransactionOptions,
  TypeMap,
  WaitOptions,
  WriteConcernLike,
} from '../index';

export { AbstractCursor } from './cursors/abstract-cursor';
export { Admin, type ValidateCollectionOptions } from './admin';
export { AggregationCursor } from './cursors/aggregation-cursor';
export { Client, Client as MongoClient } from './client';
export {
  ClientBulkWriteException,
  ClientBulkWriteException as MongoClientBulkWriteError,
} from './client-bulk-write/types';
export type {
  ClientBulkWriteError,
  ClientBulkWriteModel,
  ClientBulkWriteOptions,
  ClientBulkWriteResult,
  ClientUpdateResult,
} from './client-bulk-write/types';
export type { ClientEvents } from './client-events';
export type { ClientOptions, ClientOptions as MongoClientOptions } from './options/client-options';
export { Collection, type DropCollectionOptions, type RenameOptions } from './collection';
export type { ExplainableOperation } from './crud/explain';
export type { ProfilingLevel } from './management/profiling';
export type { ExplainOptions, ExplainVerbosity } from './commands';
export { ReturnDocument, ServerApiVersion } from './options/constants';
export { type CreateCollectionOptions, Database, Database as Db } from './database';
export { MongoBulkWriteError, MongoServerError } from './errors';
export type { Condition, Filter, FilterArgument, FilterOperators, RootFilterOperators } from './types/filter';
export { FindCursor } from './cursors/find-cursor';
export type {
  CreateIndexesOptions,
  IndexDescription,
  IndexInfo,
  IndexOptions,
  SearchIndexDescription,
} from './management/indexes';
export type { IndexSpecification, Projection, Sort, SortDirection } from './options/keys';
export type {
  CollectionInfo,
  DatabaseInfo,
  ListCollectionsOptions,
  ListDatabasesOptions,
  ListDatabasesResult,
  ListIndexesOptions,
} from './management/listings';
export type * from './options/crud-options';
export type {
  BulkWriteResult,
  DeleteResult,
  InsertManyResult,
  InsertOneResult,
  ModifyResult,
  UpdateResult,
} from './crud/results';
export type { RunCommandOptions, RunCursorCommandOptions } from './cursors/run-cursor-command';
export type {
  InferIdType,
  Insertable,
  Insertable as OptionalUnlessRequiredId,
  OptionalId,
  Replacement,
  WithId,
  WithoutId,
} from './types/schema';
export type { CursorOptions, InheritedOptions, OperationOptions } from './options/scope';
export type { Pipeline, PushModifiers, UpdateArgument, UpdateFilter, UpdateOperators } from './types/update-filter';
export type { Projected } from './types/projection';
export type { StrictCollection, StrictFindCursor } from './types/strict-collection';
export type { AnyBulkWriteOperation } from './crud/writes';

export { ChangeStream, type OpeningChangeStream } from './change-streams/change-stream';
export type * from './change-streams/types';
export { GridFSBucket } from './gridfs/bucket';
export type * from './gridfs/types';
export {
  CreateEncryptedCollectionException,
  type CreateEncryptedCollectionOptions,
} from './management/create-encrypted-collection';
