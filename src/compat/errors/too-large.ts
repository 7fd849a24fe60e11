// The driver refuses a document that is too large before it sends it. `mongodb` leaves that to the server, but in a bulk.
import { InvalidArgumentException } from '../../index';
import { type MongoError, MongoInvalidArgumentError, MongoServerError } from './classes';

/** A server reads a command that exceeds the limit by this much. */
const COMMAND_OVERHEAD = 16 * 1024;
const LARGEST_MESSAGE = 48_000_000;
const BSON_OBJECT_TOO_LARGE = 10334;

/** What `mongodb` throws for a document that is too large, or undefined if `error` is about something else. */
export function tooLargeError(error: unknown, where: 'single' | 'bulk'): MongoError | undefined {
  if (!(error instanceof InvalidArgumentException) || error.reason !== 'tooLarge') return undefined;
  const { what, size = 0, limit = 0 } = error.reasonDetails;
  if (where === 'bulk') return new MongoInvalidArgumentError(`Document is larger than the maximum size ${limit}`);
  const code = BSON_OBJECT_TOO_LARGE;
  return new MongoServerError(
    what === 'document' && size < limit + COMMAND_OVERHEAD
      ? { index: 0, code, errmsg: `object to insert too large. size in bytes: ${size}, max size: ${limit}` }
      : { ok: 0, errmsg: error.message, code, codeName: 'BSONObjectTooLarge' },
  );
}

/** The same for `client.bulkWrite`, where `mongodb` refuses what fits no message, and under `w: 0` what fits no collection. */
export function clientBulkTooLargeError(error: unknown, isAcknowledged: boolean): MongoError | undefined {
  if (!(error instanceof InvalidArgumentException) || error.reason !== 'tooLarge') return undefined;
  const { size = 0, limit = 0 } = error.reasonDetails;
  if (isAcknowledged && size < LARGEST_MESSAGE) return undefined;
  return new MongoInvalidArgumentError(
    `Client bulk write operation ops of length ${size} exceeds the max ${isAcknowledged ? 'message' : 'bson object'} size of ${isAcknowledged ? LARGEST_MESSAGE : limit}`,
  );
}
