// Databases, collections, and what their methods give.
export { Admin } from './admin';
export { MongoBulkWriteError } from './bulk/bulk-write-error';
export { OrderedBulkOperation, UnorderedBulkOperation } from './bulk/bulk-operation';
export { ChangeStream } from './change-streams/change-stream';
export { ChangeStreamCursor } from './change-streams/change-stream-cursor';
export { Collection } from './collection';
export { AbstractCursor } from './cursors/abstract-cursor';
export { AggregationCursor } from './cursors/aggregation-cursor';
export { ExplainableCursor } from './cursors/explainable-cursor';
export { FindCursor } from './cursors/find-cursor';
export { ListCollectionsCursor, ListIndexesCursor } from './cursors/listing-cursors';
export { Db } from './db';
export { GridFSBucket } from './gridfs/bucket';
export { GridFSBucketReadStream } from './gridfs/read-stream';
export { GridFSBucketWriteStream } from './gridfs/write-stream';
