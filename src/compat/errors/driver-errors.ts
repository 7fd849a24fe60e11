// The errors that arise in the client itself.
import { type CauseOption, MongoError } from './base';

/** A failure that is not the server's or the network's. */
export class MongoDriverError extends MongoError {
  override get name(): string {
    return 'MongoDriverError';
  }
}

/** A connection string or a client option cannot be used. */
export class MongoParseError extends MongoDriverError {
  override get name(): string {
    return 'MongoParseError';
  }
}

/** `timeoutMS` ran out. */
export class MongoOperationTimeoutError extends MongoDriverError {
  override get name(): string {
    return 'MongoOperationTimeoutError';
  }
}

/** A call was made wrongly. */
export class MongoAPIError extends MongoDriverError {
  override get name(): string {
    return 'MongoAPIError';
  }
}

/** An argument cannot be used. */
export class MongoInvalidArgumentError extends MongoAPIError {
  override get name(): string {
    return 'MongoInvalidArgumentError';
  }
}

/** The server lacks a feature. */
export class MongoCompatibilityError extends MongoAPIError {
  override get name(): string {
    return 'MongoCompatibilityError';
  }
}

/** The mechanism needs credentials that were not given. */
export class MongoMissingCredentialsError extends MongoAPIError {
  override get name(): string {
    return 'MongoMissingCredentialsError';
  }
}

/** A feature needs a package that is not there. */
export class MongoMissingDependencyError extends MongoAPIError {
  dependencyName: string;

  constructor(message: string, options: CauseOption & { readonly dependencyName: string }) {
    super(message, options);
    this.dependencyName = options.dependencyName;
  }

  override get name(): string {
    return 'MongoMissingDependencyError';
  }
}

/** The client is not connected. */
export class MongoNotConnectedError extends MongoAPIError {
  override get name(): string {
    return 'MongoNotConnectedError';
  }
}

/** A call does not suit the state of its transaction. */
export class MongoTransactionError extends MongoAPIError {
  override get name(): string {
    return 'MongoTransactionError';
  }
}

/** A bulk was run twice. */
export class MongoBatchReExecutionError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'This batch has already been executed, create new batch to execute');
  }

  override get name(): string {
    return 'MongoBatchReExecutionError';
  }
}

/** The client was closed during the call. */
export class MongoClientClosedError extends MongoAPIError {
  constructor() {
    super('Operation interrupted because client was closed');
  }

  override get name(): string {
    return 'MongoClientClosedError';
  }
}

/** The cursor has been read to its end. */
export class MongoCursorExhaustedError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Cursor is exhausted');
  }

  override get name(): string {
    return 'MongoCursorExhaustedError';
  }
}

/** The cursor was changed after its first read. */
export class MongoCursorInUseError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Cursor is already initialized');
  }

  override get name(): string {
    return 'MongoCursorInUseError';
  }
}

/** The session has ended. */
export class MongoExpiredSessionError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Cannot use a session that has ended');
  }

  override get name(): string {
    return 'MongoExpiredSessionError';
  }
}

/** The server has left the topology. */
export class MongoServerClosedError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Server is closed');
  }

  override get name(): string {
    return 'MongoServerClosedError';
  }
}

/** A tailable cursor cannot do this. */
export class MongoTailableCursorError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Tailable cursor does not support this operation');
  }

  override get name(): string {
    return 'MongoTailableCursorError';
  }
}

/** The client was closed while the call waited for a server. */
export class MongoTopologyClosedError extends MongoAPIError {
  constructor(message?: string) {
    super(message || 'Topology is closed');
  }

  override get name(): string {
    return 'MongoTopologyClosedError';
  }
}

/** Something unexpected happened during a call. */
export class MongoRuntimeError extends MongoDriverError {
  override get name(): string {
    return 'MongoRuntimeError';
  }
}

/** AWS credentials could not be had. */
export class MongoAWSError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoAWSError';
  }
}

/** An OIDC token could not be had. */
export class MongoOIDCError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoOIDCError';
  }
}

/** Azure gave no token. */
export class MongoAzureError extends MongoOIDCError {
  override get name(): string {
    return 'MongoAzureError';
  }
}

/** GCP gave no token. */
export class MongoGCPError extends MongoOIDCError {
  override get name(): string {
    return 'MongoGCPError';
  }
}

/** Kerberos failed. */
export class MongoKerberosError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoKerberosError';
  }
}

/** A change stream cannot go on. */
export class MongoChangeStreamError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoChangeStreamError';
  }
}

/** The results of `client.bulkWrite` could not be read. */
export class MongoClientBulkWriteCursorError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoClientBulkWriteCursorError';
  }
}

/** `client.bulkWrite` could not be run. */
export class MongoClientBulkWriteExecutionError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoClientBulkWriteExecutionError';
  }
}

/** A reply could not be decompressed. */
export class MongoDecompressionError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoDecompressionError';
  }
}

/** A chunk of a file is missing or damaged. */
export class MongoGridFSChunkError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoGridFSChunkError';
  }
}

/** A GridFS stream was used wrongly. */
export class MongoGridFSStreamError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoGridFSStreamError';
  }
}

/** A primary has been superseded. */
export class MongoStalePrimaryError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoStalePrimaryError';
  }
}

/** A reply makes no sense. */
export class MongoUnexpectedServerResponseError extends MongoRuntimeError {
  override get name(): string {
    return 'MongoUnexpectedServerResponseError';
  }
}
