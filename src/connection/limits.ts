import type { Document } from '../bson/values';

/** The sizes that a server accepts. */
export interface Limits {
  readonly maxBsonObjectSize: number;
  readonly maxMessageSizeBytes: number;
  readonly maxWriteBatchSize: number;
}

/** What every supported server reports. */
export const DEFAULT_LIMITS: Limits = {
  maxBsonObjectSize: 16 * 1024 * 1024,
  maxMessageSizeBytes: 48_000_000,
  maxWriteBatchSize: 100_000,
};

/** A command, or an update or delete statement, may exceed `maxBsonObjectSize` by this much. */
export const COMMAND_OVERHEAD = 16 * 1024;

/** The limits in a hello reply. One that is missing, or is not a positive int32, takes its usual value. */
export function limitsOf(hello: Document): Limits {
  const read = (name: keyof Limits): number => {
    const value = hello[name];
    return typeof value === 'number' && value > 0 && (value | 0) === value ? value : DEFAULT_LIMITS[name];
  };
  return {
    maxBsonObjectSize: read('maxBsonObjectSize'),
    maxMessageSizeBytes: read('maxMessageSizeBytes'),
    maxWriteBatchSize: read('maxWriteBatchSize'),
  };
}
