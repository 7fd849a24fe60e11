// What the package's bundle holds: the public names, and those that only a deep import reaches.
import { BSONError, ByteUtils, calculateObjectSize, deserialize, EJSON, NumberUtils, serialize } from 'bson';
import { BulkWriteResult, WriteConcernError, WriteError } from './bulk/results';

export * from './index';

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
