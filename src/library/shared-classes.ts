// The library's public classes, for other copies of the package to know.
import { shareClasses } from '../internal';
import { Admin } from './admin';
import { ChangeStream } from './change-streams/change-stream';
import { Client } from './client';
import { ClientBulkWriteException } from './client-bulk-write/types';
import { Collection } from './collection';
import { AbstractCursor } from './cursors/abstract-cursor';
import { AggregationCursor } from './cursors/aggregation-cursor';
import { FindCursor } from './cursors/find-cursor';
import { Database } from './database';
import { GridFSBucket } from './gridfs/bucket';
import { CreateEncryptedCollectionException } from './management/create-encrypted-collection';

shareClasses('library', {
  AbstractCursor,
  Admin,
  AggregationCursor,
  ChangeStream,
  Client,
  ClientBulkWriteException,
  Collection,
  CreateEncryptedCollectionException,
  Database,
  FindCursor,
  GridFSBucket,
});
