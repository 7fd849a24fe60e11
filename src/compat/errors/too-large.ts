// The driver refuses a document that is too large before it sends it. `mongodb` leaves that to the server, but in a bulk.
import { InvalidArgumentException } from '../../index';
import { type MongoError, MongoInvalidArgumentError, MongoServerError } from './classes';

const TOO_LARGE = /^The (\w+)(?: at index \d+)? is (\d+) bytes, and the server's limit is (\d+) bytes/;
/** A server reads a command that exceeds the limit by this much. */
const COMMAND_OVERHEAD = 16 * 1024;
const BSON_OBJECT_TOO_LARGE = 10334;

/** What `mongodb` throws for a document that is too large, or undefined if `error` is about something else. */
export function tooLargeError(error: unknown, where: 'single' | 'bulk'): MongoError | undefined {
  const found = error instanceof InvalidArgumentException ? TOO_LARGE.exec(error.message) : null;
  if (found === null) return undefined;
  const [message, what, size, limit] = found;
  if (where === 'bulk') return new MongoInvalidArgumentError(`Document is larger than the maximum size ${limit}`);
  const code = BSON_OBJECT_TOO_LARGE;
  return new MongoServerError(
    what === 'document' && Number(size) < Number(limit) + COMMAND_OVERHEAD
      ? { index: 0, code, errmsg: `object to insert too large. size in bytes: ${size}, max size: ${limit}` }
      : { ok: 0, errmsg: `${message}.`, code, codeName: 'BSONObjectTooLarge' },
  );
}
