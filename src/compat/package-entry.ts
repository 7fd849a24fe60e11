// What the package's bundle holds: the public names, and those that only a deep import reaches.
import { BSONError, ByteUtils, calculateObjectSize, deserialize, EJSON, NumberUtils, serialize } from 'bson';
import { shareClasses } from '../internal';
import { watchThrough } from './agents/commands';
import { Constructed, constructThrough } from './agents/constructors';
import { ServerSessionPool } from './agents/server-session-pool';
import { Batch, BulkOperationBase, FindOperators } from './bulk/bulk-operation';
import { BulkWriteResult, WriteConcernError, WriteError } from './bulk/results';
import { type MongoOptions, parseOptions } from './client/mongo-options';
import { MongoDBCollectionNamespace, MongoDBNamespace } from './crud/namespace';
import { CollectionState, DbState } from './crud/state';
import { TypedEventEmitter } from './events/typed-event-emitter';
import * as api from './index';
import { ServerSession } from './sessions/server-session';
import { ServerDescription, TopologyDescription } from './topology/descriptions';
import { HostAddress } from './topology/host-address';
import { Topology } from './topology/topology';

export * from './index';

const classes = {
  Batch,
  BulkOperationBase,
  BulkWriteResult,
  FindOperators,
  HostAddress,
  MongoDBCollectionNamespace,
  MongoDBNamespace,
  ServerDescription,
  ServerSession,
  ServerSessionPool,
  Topology,
  TopologyDescription,
  TypedEventEmitter,
  WriteConcernError,
  WriteError,
};

shareClasses('drop-in', { ...api, ...classes, CollectionState, DbState });

/** For the files under `lib`, which packaging/deep-imports.mjs lists. */
export const deep: Record<string, unknown> = {
  ...classes,
  ...{ BSONError, ByteUtils, calculateObjectSize, deserialize, EJSON, NumberUtils, serialize },
  ...{ Constructed, constructThrough, watchThrough },
  ns: (text: string): MongoDBNamespace => MongoDBNamespace.fromString(text),
  /** The options come second, or third after a client. */
  parseOptions: (url: string, second?: object, third?: object): MongoOptions =>
    parseOptions(url, second instanceof api.MongoClient ? third : (second ?? third))[0],
};
