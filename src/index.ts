/**
 * The driver: `Manager`, and the classes that it takes and gives.
 * @module mongowire
 */

import './driver/shared-classes';

export type { Codec, Codecs } from './bson/codecs/codec';
export { decode } from './bson/decode';
export { encode } from './bson/encode';
export type { EncodingOptions } from './bson/encoding/encoding-options';
export { registerPersistable } from './bson/persistable';
export type { Persistable, Serializable, Unserializable, UnserializableClass } from './bson/persistable';
export { RawDocument, type RawPath } from './bson/raw-document';
export { decodeStream, encodeStream } from './bson/streams';
export type { BsonTypeName } from './bson/type-names';
export type { JSONOptions, JSONStreamOptions } from './bson/json-options';
export type { TypeMap, TypeMapTarget } from './bson/type-map';
export * from './bson/values';

export type { PoolStats } from './connection/pool/stats';

export { BulkWrite, type BulkWriteOptions, type InsertedId } from './driver/bulk-write';
export type { BulkOutcome } from './driver/writes/bulk-outcome';
export { BulkWriteException } from './driver/writes/bulk-write-exception';
export type { ExecuteOptions } from './driver/calls/call-options';
export { BulkWriteCommand, type BulkWriteCommandOptions } from './driver/bulk-write-command';
export { BulkWriteCommandResult, type BulkWriteUpdateResult } from './driver/bulk-write-command-result';
export { BulkWriteCommandException } from './driver/writes/bulk-write-command-exception';
export { ClientEncryption } from './driver/client-encryption';
export type {
  ClientEncryptionOptions,
  DataKeyOptions,
  DecryptOptions,
  EncryptOptions,
  RewrapOptions,
} from './driver/client-encryption';
export { Command, type CommandOptions } from './driver/command';
export { Cursor } from './driver/cursor';
export { CursorId } from './driver/cursors/cursor-id';
export { type CloseOptions, Manager } from './driver/manager';
export { Query, type QueryOptions } from './driver/query';
export { Server } from './driver/server';
export { ServerDescription } from './driver/server-description';
export { Session } from './driver/session';
export type { SessionOptions, TransactionOptions } from './driver/calls/session-options';
export { type DeleteOptions, encodeUpdate, type UpdateForm, type UpdateOptions } from './driver/writes/statements';
export type { StreamBulkWriteOptions } from './driver/writes/stream-bulk-write';
export type { TimeoutMode, WaitOptions } from './driver/calls/wait-options';
export { WriteConcernError, WriteError } from './driver/writes/write-errors';
export type { WriteModel } from './driver/writes/write-models';
export { WriteResult } from './driver/write-result';

export {
  AuthenticationException,
  CommandException,
  ConnectionException,
  ConnectionTimeoutException,
  DriverException,
  EncryptionException,
  ExecutionTimeoutException,
  InvalidArgumentException,
  LogicException,
  OperationTimeoutException,
  RuntimeException,
  ServerException,
  UnexpectedValueException,
} from './errors/exceptions';
export type { ConnectionExceptionOptions, ConnectionStage, ExceptionOptions, KnownTopology } from './errors/exceptions';
export type { Reason } from './errors/reasons';
export { checkOptionNames } from './errors/option-names';

export type * from './monitoring/events';

export type {
  AwsCredentialProvider,
  DriverInfo,
  DriverOptions,
  LogComponent,
  Logger,
  LogLevel,
  LogMessage,
  OidcCallback,
  Resolver,
  SocketOptions,
} from './options/driver-options';
export type { AutoEncryptionOptions, KeyVaultOptions, KmsTlsOptions } from './options/encryption-options';
export { ReadConcern, type ReadConcernLike } from './options/read-concern';
export { ReadPreference, type ReadPreferenceLike } from './options/read-preference';
export type {
  ReadPreferenceDocument,
  ReadPreferenceMode,
  ReadPreferenceOptions,
  TagSet,
} from './options/read-preference';
export { ServerApi, type ServerApiDocument } from './options/server-api';
export type { OpenTelemetryApi, TracingOptions } from './options/tracing-options';
export type { UriOptions } from './options/settings';
export { WriteConcern, type WriteConcernDocument, type WriteConcernLike } from './options/write-concern';

export type { TransactionSettings, TransactionState } from './sessions/transaction';
