import type { Document, Timestamp, UUID } from '../../index';
import type { OperationOptions } from '../options/scope';

/** A place in a change stream. Its contents are the server's business: store it and give it back as it is. */
export type ResumeToken = Document;

/** The options of `watch()`. `timeoutMS` covers the opening, and then each read afresh. */
export interface ChangeStreamOptions extends OperationOptions {
  /** Whether an update's event has the whole document: `'updateLookup'`, `'whenAvailable'` or `'required'`. */
  fullDocument?: string;
  /** Whether an event has the document as it was: `'whenAvailable'`, `'required'` or `'off'`. */
  fullDocumentBeforeChange?: string;
  /** Begins after this token. */
  resumeAfter?: object | null;
  /** Begins after this token, which may be that of an `invalidate` event. */
  startAfter?: object | null;
  /** Begins with the changes made at this time. */
  startAtOperationTime?: Timestamp | null;
  /** Also reports `create`, `createIndexes` and the like (MongoDB 6.0 and newer). */
  showExpandedEvents?: boolean;
  /** How long the server waits for a change before it answers that there is none. It must be less than `timeoutMS`. */
  maxAwaitTimeMS?: number;
  /** The most events in one reply. */
  batchSize?: number;
  /** The language's rules for comparing strings in the pipeline. */
  collation?: object;
  /** Any value, to find the commands by in logs and the profiler. */
  comment?: unknown;
  /** The server's time limit for opening the stream. `timeoutMS` takes its place. */
  maxTimeMS?: number;
  /** More fields for the `$changeStream` stage, which the drop-in passes on. @internal */
  stage?: object;
}

/** The database and collection that an event concerns. */
export interface ChangeStreamNameSpace {
  /** The database's name. */
  db: string;
  /** The collection's name. */
  coll: string;
}

/** What an update changed. */
export interface UpdateDescription<T = Document> {
  /** The new values, by dotted path. */
  updatedFields: Partial<T> & Document;
  /** The paths that were removed. */
  removedFields: string[];
  /** The arrays that were shortened. */
  truncatedArrays?: { field: string; newSize: number }[];
  /** The steps of each path that has a dot or digits in a field's name. Needs `showExpandedEvents`. */
  disambiguatedPaths?: Record<string, (string | number)[]>;
}

/** What every change has. */
export interface ChangeBase<Type extends string> {
  /** The event's resume token. */
  _id: ResumeToken;
  /** What happened. */
  operationType: Type;
  /** Its time in the oplog. */
  clusterTime: Timestamp;
  /** Its time by the server's clock. From MongoDB 6.0. */
  wallTime?: Date;
  /** The collection's id. Needs `showExpandedEvents`. */
  collectionUUID?: UUID;
  /** The details of a change to a collection or its indexes. Needs `showExpandedEvents`. */
  operationDescription?: Document;
  /** With `lsid`, the transaction that made the change. */
  txnNumber?: number;
  /** The session, for a change made in a transaction. */
  lsid?: Document;
  /** Which piece this is, after `$changeStreamSplitLargeEvent`. */
  splitEvent?: { fragment: number; of: number };
}

/** A change to one collection. */
export interface CollectionChange<Type extends string> extends ChangeBase<Type> {
  /** The collection. */
  ns: ChangeStreamNameSpace;
}

/** A change to one document. */
export interface DocumentChange<Type extends string, T> extends CollectionChange<Type> {
  /** The document's `_id`, and its shard key if it has one. */
  documentKey: Document & { _id: '_id' extends keyof T ? Exclude<T['_id'], undefined> : unknown };
  /** The document as it was, if the option of this name asked for it. */
  fullDocumentBeforeChange?: T | null;
}

/** The changes that only `showExpandedEvents` shows. */
type ExpandedType =
  | 'create'
  | 'modify'
  | 'createIndexes'
  | 'dropIndexes'
  | 'shardCollection'
  | 'reshardCollection'
  | 'refineCollectionShardKey';

/** An event about documents of type `T`. `operationType` tells the kinds apart; newer servers may add more. */
export type ChangeStreamDocument<T = Document> =
  | (DocumentChange<'insert', T> & { fullDocument: T })
  | (DocumentChange<'replace', T> & { fullDocument: T })
  | (DocumentChange<'update', T> & { updateDescription: UpdateDescription<T>; fullDocument?: T | null })
  | DocumentChange<'delete', T>
  | CollectionChange<'drop'>
  | (CollectionChange<'rename'> & { to: ChangeStreamNameSpace })
  | (ChangeBase<'dropDatabase'> & { ns: { db: string } })
  | ChangeBase<'invalidate'>
  | (CollectionChange<ExpandedType> & { nsType?: string });

/** What a ChangeStream emits. */
export interface ChangeStreamEvents<TChange> {
  /** The next change. */
  change: [change: TChange];
  /** The point to resume from has moved. */
  resumeTokenChanged: [token: ResumeToken];
  /** A failure that the stream could not resume after. */
  error: [error: Error];
  /** The stream has ended. */
  close: [];
}
