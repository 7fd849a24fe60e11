import {
  AuthenticationException,
  BulkWriteException,
  ConnectionException,
  ConnectionTimeoutException,
  type Document,
  DriverException,
  EncryptionException,
  InvalidArgumentException,
  LogicException,
  OperationTimeoutException,
  ServerException,
  UnexpectedValueException,
} from '../../index';
import { checkSameCopy, sharedValue } from '../../internal';
import { TopologyDescription } from '../topology/descriptions';
import { toBsonError } from '../values/bson-errors';
import {
  MongoAPIError,
  MongoCompatibilityError,
  MongoCryptError,
  MongoDriverError,
  MongoError,
  MongoInvalidArgumentError,
  MongoNetworkError,
  MongoNetworkTimeoutError,
  MongoOperationTimeoutError,
  MongoRuntimeError,
  MongoServerError,
  MongoServerSelectionError,
  MongoUnexpectedServerResponseError,
  MongoWriteConcernError,
} from './classes';
import { commandFailureOf } from './command-failure';
import { counterpartOf } from './counterparts';
import { tooLargeError } from './too-large';

/** A reply may have these although the exception, which speaks of the whole call, has not. */
const NOTHING_RAN_LABELS = ['NoWritesPerformed', 'RetryableError'];

/** The error that `mongodb` throws in the place of a driver's exception. Anything else passes through. */
export function toMongoError(error: unknown): unknown {
  if (!(error instanceof DriverException)) return error;
  const translated = translate(error);
  // A cause that is not the driver's, such as a signal's reason, is the caller's own object.
  return translated === error.cause ? translated : copyStackAndLabels(error, translated as Error);
}

/** `toMongoError` for `promise.catch`. */
export function throwMongoError(error: unknown): never {
  throw toMongoError(error);
}

/** Throws if `value` is an object of another build of the drop-in. */
export function refuseOtherCopy(owner: string, value: unknown): void {
  try {
    checkSameCopy(owner, value);
  } catch (error) {
    throwMongoError(error);
  }
}

const exceptions = sharedValue('exceptions behind errors', () => new WeakMap<object, DriverException>());

/** The driver's exception that `error` stands for, if it does. */
export function exceptionBehind(error: object): DriverException | undefined {
  return exceptions.get(error);
}

/** Gives `error` the labels of `exception`, and its stack, which leads to the caller. */
export function copyStackAndLabels<T extends Error>(exception: DriverException, error: T): T {
  if (exception instanceof LogicException) exceptions.set(error, exception);
  if (error instanceof MongoError) {
    for (const label of NOTHING_RAN_LABELS) error.errorLabelSet.delete(label);
    for (const label of exception.errorLabels) error.addErrorLabel(label);
  }
  const { stack = '', message } = exception;
  const frames = stack.indexOf('\n    at ', stack.indexOf(message) + message.length);
  // The driver says more than `mongodb` of why it could not connect.
  const isReworded = exception instanceof ConnectionException && message !== error.message;
  const heading = `${error.name}: ${error.message}${isReworded ? `\n  ${message}` : ''}`;
  if (frames >= 0) error.stack = heading + stack.slice(frames);
  return error;
}

function translate(error: DriverException): unknown {
  const { message, cause } = error;
  if (error instanceof ServerException) return serverError(error);
  if (error instanceof BulkWriteException) return singleWriteError(error);
  if (error instanceof ConnectionException) return connectionError(error);
  if (error instanceof OperationTimeoutException)
    return new MongoOperationTimeoutError(message, { cause: toMongoError(cause) });
  if (error instanceof EncryptionException) return new MongoCryptError(message, { cause: toMongoError(cause) });
  const known = toBsonError(error) ?? counterpartOf(error) ?? tooLargeError(error, 'single');
  if (known !== undefined) return known;
  if (error instanceof InvalidArgumentException) return new MongoInvalidArgumentError(message);
  if (error instanceof UnexpectedValueException) return new MongoUnexpectedServerResponseError(message);
  return error instanceof LogicException ? new MongoAPIError(message) : new MongoRuntimeError(message);
}

function serverError(exception: ServerException): MongoError {
  const reply = exception.getResultDocument();
  const error = reply.ok && reply.writeConcernError ? new MongoWriteConcernError(reply) : new MongoServerError(reply);
  // The exception lacks a label that is true of its reply but not of the whole call.
  for (const label of error.errorLabels) if (!exception.hasErrorLabel(label)) error.errorLabelSet.delete(label);
  return error;
}

function singleWriteError(error: BulkWriteException): unknown {
  const [cause, { writeResult }] = [commandFailureOf(error), error];
  if (cause !== undefined) return toMongoError(cause);
  const concern = writeResult.getWriteConcernError();
  if (concern === null) return new MongoServerError(error.getReportedErrors()[0].getResultDocument());
  const counts = [
    writeResult.getInsertedCount(),
    writeResult.getMatchedCount(),
    writeResult.getUpsertedCount(),
    writeResult.getDeletedCount(),
  ];
  const n = counts.reduce((sum: number, count) => sum + (count ?? 0), 0);
  return new MongoWriteConcernError({ n, writeConcernError: concern.getResultDocument(), ok: 1 });
}

/** No connection of the pool came free in time. `mongodb` does not export it. */
class WaitQueueTimeoutError extends MongoDriverError {
  declare address: string | undefined;

  override get name(): string {
    return 'MongoWaitQueueTimeoutError';
  }
}

function connectionError(error: ConnectionException): unknown {
  const { message, stage, address } = error;
  const isTimeout = error instanceof ConnectionTimeoutException;
  if (stage === 'selection') return isTimeout ? selectionError(error) : new MongoCompatibilityError(message);
  if (stage === 'checkout' && isTimeout) return Object.assign(new WaitQueueTimeoutError(message), { address });
  const cause = toMongoError(error.cause);
  if (error instanceof AuthenticationException) {
    if (cause instanceof MongoError) cause.addErrorLabel('HandshakeError');
    return cause ?? new MongoRuntimeError(message);
  }
  const Class = isTimeout ? MongoNetworkTimeoutError : MongoNetworkError;
  return new Class(networkMessage(error, cause), {
    cause,
    beforeHandshake: stage !== 'command',
  });
}

/** Programs look for Node's own message, such as "connect ECONNREFUSED 127.0.0.1:27017", and for `mongodb`'s on a hang-up. */
function networkMessage({ message, reason, reasonDetails, address }: ConnectionException, cause: unknown): string {
  const isSystem = !(cause instanceof MongoError) && typeof (Object(cause) as Document).code === 'string';
  if (isSystem) return MongoError.buildErrorMessage(cause);
  return reason === 'closedByServer' ? `connection ${reasonDetails.connectionId} to ${address} closed` : message;
}

function selectionError(error: ConnectionTimeoutException): MongoError {
  const topology = error.getTopology();
  // With no server at all, only the driver's message tells of the SRV look-up or the hosts that were dropped.
  const isPlain = error.reason === 'serverSelectionTimeout' && topology !== null && topology.servers.size > 0;
  return new MongoServerSelectionError(
    isPlain ? `Server selection timed out after ${error.reasonDetails.limit} ms` : error.message,
    topology === null ? undefined : new TopologyDescription(topology, toMongoError),
  );
}
