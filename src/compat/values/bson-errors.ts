import { BSONError, BSONVersionError } from 'bson';
import { InvalidArgumentException, UnexpectedValueException } from '../../index';

/** A bulk of the client's puts the operation's number first. */
const CODEC_MESSAGE = /^(?:Operation \d+: )?Cannot (?:en|de)code /;

/** The error that `bson` throws where the codec threw `error`, or undefined if it is not the codec's. */
export function toBsonError(error: unknown): Error | undefined {
  if (!(error instanceof InvalidArgumentException || error instanceof UnexpectedValueException)) return undefined;
  const { message } = error;
  if (!CODEC_MESSAGE.test(message)) return undefined;
  if (/: it has a _bsontype, and is not a value of bson \d+\.$/.test(message)) return new BSONVersionError();
  if (/: a Map's keys must be strings|returned gave nothing\.$/.test(message)) return new TypeError(message);
  // Programs search the message for these words of bson's.
  if (message.endsWith(': it is a cycle: the value contains itself.'))
    return new BSONError('Cannot convert circular structure to BSON', { cause: error });
  if (message.includes(': the text is not valid UTF-8'))
    return new BSONError('Invalid UTF-8 string in BSON document', { cause: error });
  return new BSONError(message);
}
