import { BSONError, BSONVersionError } from 'bson';
import type { DriverException } from '../../index';

/** The error that `bson` throws where the codec threw `error`, or undefined if it is not the codec's. */
export function toBsonError(error: DriverException): Error | undefined {
  switch (error.reason) {
    case 'bsonVersion':
      return new BSONVersionError();
    // Programs search the message for these words of bson's.
    case 'cycle':
      return new BSONError('Cannot convert circular structure to BSON', { cause: error });
    case 'invalidUtf8':
      return new BSONError('Invalid UTF-8 string in BSON document', { cause: error });
    case 'cannotEncode':
    case 'cannotDecode':
      return new (error.reasonDetails.what === 'type' ? TypeError : BSONError)(error.message);
    default:
      return undefined;
  }
}
