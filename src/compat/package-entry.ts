// What the package's bundle holds: the public names, and those that only a deep import reaches.
import { BSONError, ByteUtils, calculateObjectSize, deserialize, EJSON, NumberUtils, serialize } from 'bson';
import { shareClasses } from '../internal';
import { BulkWriteResult, WriteConcernError, WriteError } from './bulk/results';
import { CollectionState, DbState } from './crud/state';
import * as api from './index';

export * from './index';

shareClasses('drop-in', { ...api, BulkWriteResult, CollectionState, DbState, WriteConcernError, WriteError });

/** Given out by the files that packaging/deep-imports.mjs lists. */
export const deep: Record<string, unknown> = {
  BSONError,
  BulkWriteResult,
  ByteUtils,
  calculateObjectSize,
  deserialize,
  EJSON,
  NumberUtils,
  serialize,
  WriteConcernError,
  WriteError,
};
