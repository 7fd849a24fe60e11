// The driver's public classes, for other copies of the package to know.
import * as bson from 'bson';
import { RawDocument } from '../bson/raw-document';
import { BSONUndefined, DBPointer, UTCDateTime } from '../bson/values';
import { shareClasses } from '../errors/copies';
import * as exceptions from '../errors/exceptions';
import { ReadConcern } from '../options/read-concern';
import { ReadPreference } from '../options/read-preference';
import { ServerApi } from '../options/server-api';
import { WriteConcern } from '../options/write-concern';
import { BulkWrite } from './bulk-write';
import { BulkWriteCommand } from './bulk-write-command';
import { BulkWriteCommandResult } from './bulk-write-command-result';
import { ClientEncryption } from './client-encryption';
import { Command } from './command';
import { Cursor } from './cursor';
import { CursorId } from './cursors/cursor-id';
import { Manager } from './manager';
import { Query } from './query';
import { Server } from './server';
import { ServerDescription } from './server-description';
import { Session } from './session';
import { WriteResult } from './write-result';
import { BulkWriteCommandException } from './writes/bulk-write-command-exception';
import { BulkWriteException } from './writes/bulk-write-exception';
import { WriteConcernError, WriteError } from './writes/write-errors';

// A copy's `bson` is often a copy too, and a decoded id must be an ObjectId to both.
shareClasses('bson', bson);
shareClasses('driver', exceptions);
shareClasses('driver', {
  BSONUndefined,
  BulkWrite,
  BulkWriteCommand,
  BulkWriteCommandException,
  BulkWriteCommandResult,
  BulkWriteException,
  ClientEncryption,
  Command,
  Cursor,
  CursorId,
  DBPointer,
  Manager,
  Query,
  RawDocument,
  ReadConcern,
  ReadPreference,
  Server,
  ServerApi,
  ServerDescription,
  Session,
  UTCDateTime,
  WriteConcern,
  WriteConcernError,
  WriteError,
  WriteResult,
});
