// The assertions of `expectError`.
import { BulkWriteException, type DriverException, OperationTimeoutException, ServerException } from '../../src';
import { ErrorCode } from '../../src/errors/codes';
import { ClientBulkWriteException } from '../../src/library';
import { withDetails, withPlainMaps } from './client-bulk-results';
import type { EntityMap } from './entity-map';
import { fail, type Fields, lookUp } from './format';
import { difference, show } from './match';

/** A bulk's errors have no code name, and the format lets a runner translate it. */
const CODES = { ...ErrorCode, WriteConcernFailed: 64, DuplicateKey: 11000 };

const ASSERTIONS: Record<string, (expected: any, error: DriverException, entities: EntityMap) => boolean> = {
  isError: (expected) => expected === true,
  isClientError: (expected, error) => expected === (serverErrorsOf(error).length === 0),
  isTimeoutError: (expected, error) => expected === failureOf(error) instanceof OperationTimeoutException,
  errorContains: (text, error) =>
    [error, ...serverErrorsOf(error)].some(({ message }) => message.toLowerCase().includes(text.toLowerCase())),
  errorCode: (code, error) => error.code === code,
  errorCodeName: (name, error) =>
    serverErrorsOf(error).some(({ code, codeName }) =>
      codeName ? codeName.toLowerCase() === name.toLowerCase() : code === lookUp('code name', CODES, name),
    ),
  errorLabelsContain: (labels, error) => labels.every((label: string) => error.hasErrorLabel(label)),
  errorLabelsOmit: (labels, error) => !labels.some((label: string) => error.hasErrorLabel(label)),
  errorResponse: (expected, error, entities) =>
    matches(expected, serverErrorsOf(error)[0]?.getResultDocument?.(), entities),
  expectResult: (expected, error, entities) => matches(expected, partialResultOf(error), entities),
  writeErrors: (expected, error, entities) =>
    error instanceof ClientBulkWriteException &&
    error.writeErrors.size === Object.keys(expected).length &&
    [...error.writeErrors].every(
      ([index, found]) => index in expected && matches(expected[index], withDetails(found), entities),
    ),
  writeConcernErrors: (expected, error, entities) =>
    error instanceof ClientBulkWriteException &&
    error.writeConcernErrors.length === expected.length &&
    error.writeConcernErrors.every((found, at) => matches(expected[at], withDetails(found), entities)),
};

export function assertError(expected: Fields, error: DriverException, entities: EntityMap): void {
  for (const [name, value] of Object.entries(expected)) {
    if (!lookUp('assertion', ASSERTIONS, name)(value, error, entities))
      fail(`Expected an error with ${name} ${show(value)}, and found ${show(error.toJSON())}.`, error);
  }
}

function matches(expected: unknown, actual: unknown, entities: EntityMap): boolean {
  return difference(expected, actual, { entities, path: 'error', level: 'root' }) === undefined;
}

function partialResultOf(error: DriverException): unknown {
  if (error instanceof ClientBulkWriteException) return withPlainMaps(error.partialResult);
  return error instanceof BulkWriteException ? error.getWriteResult().toJSON() : undefined;
}

/** Whatever interrupts a bulk comes as the cause of a BulkWriteException. */
function failureOf(error: DriverException): unknown {
  return error instanceof BulkWriteException || error instanceof ClientBulkWriteException ? error.cause : error;
}

/** What the server said: the exception or one of its causes, and a bulk's errors. */
function serverErrorsOf(error: any): Fields[] {
  if (error instanceof ServerException) return [error];
  const result = error instanceof BulkWriteException ? error.getWriteResult() : undefined;
  const reported = result ? [...result.getWriteErrors(), result.getWriteConcernError() ?? []].flat() : [];
  if (error instanceof ClientBulkWriteException)
    reported.push(...error.writeErrors.values(), ...error.writeConcernErrors);
  return [...(error.cause ? serverErrorsOf(error.cause) : []), ...reported];
}
