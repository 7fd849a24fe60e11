// `client.bulkWrite`: a BulkWriteCommand, with the CRUD specification's models and results.
import {
  BulkWriteCommand,
  BulkWriteCommandException,
  type BulkWriteCommandResult,
  checkOptionNames,
  type Document,
  DriverException,
  InvalidArgumentException,
  RuntimeException,
  type TypeMap,
  type WriteConcernError,
  type WriteError,
  type WriteModel,
} from '../../index';
import { reworded } from '../../internal';
import { insertedIdOf, typeMapOf } from '../crud/quoted-values';
import { checkList } from '../crud/writes';
import { hintOf } from '../options/hints';
import { sortOf } from '../options/keys';
import { isModelField, withGetters } from '../options/option-getters';
import { commandOptions, optionNames, type Scope } from '../options/scope';
import {
  type ClientBulkWriteError,
  ClientBulkWriteException,
  type ClientBulkWriteOptions,
  type ClientBulkWriteResult,
} from './types';

const OPTIONS = optionNames('bypassDocumentValidation comment let maxTimeMS onAbort ordered verboseResults');
const COMMAND_NOT_FOUND = 59;
const LISTS = ['getUnknownIndexes', 'getUnattemptedIndexes', 'getPartlyAppliedIndexes', 'getReportedErrors'] as const;

/** @internal */
export async function clientBulkWrite(
  scope: Scope,
  models: Iterable<unknown>,
  options: ClientBulkWriteOptions | undefined,
): Promise<ClientBulkWriteResult> {
  checkOptionNames('bulkWrite', options ?? undefined, OPTIONS);
  const { onAbort, ...bulkOptions } = commandOptions(options);
  const bulk = new BulkWriteCommand({ ...bulkOptions, encoding: scope.encodingOf(options) });
  const typeMap = typeMapOf({ scope }, options);
  const ids: unknown[] = [];
  for (const model of checkList('bulkWrite', models)) {
    const id = add(bulk, model, typeMap);
    if (options?.verboseResults) ids.push(id);
  }
  if (bulk.count() === 0)
    throw new InvalidArgumentException('bulkWrite: the list is empty, so there is nothing to write.');
  try {
    return resultOf(await scope.manager.executeBulkWriteCommand(bulk, scope.bulkOptions(options)), ids);
  } catch (error) {
    throw error instanceof BulkWriteCommandException ? failureOf(error, ids) : error;
  }
}

/** Returns the `_id` of an insert. */
function add(bulk: BulkWriteCommand, model: unknown, typeMap: TypeMap | undefined): unknown {
  try {
    const { namespace, name, ...fields } = withGetters(Object(model) as Document, isModelField);
    if (typeof namespace !== 'string' || !/^[^.\0]+\.[^\0]+$/.test(namespace) || typeof name !== 'string') {
      throw new InvalidArgumentException(
        "A model needs a namespace and a name, as in { namespace: 'app.people', name: 'insertOne', document }.",
      );
    }
    if (fields.sort != null) fields.sort = sortOf(fields.sort);
    if (fields.hint != null) fields.hint = hintOf(fields.hint);
    return insertedIdOf(fields.document, bulk.add(namespace, { [name]: fields } as unknown as WriteModel), typeMap);
  } catch (error) {
    if (!(error instanceof InvalidArgumentException)) throw error;
    throw reworded(error, `Operation ${bulk.count()}: ${error.message}`);
  }
}

function resultOf(result: BulkWriteCommandResult, ids: readonly unknown[]): ClientBulkWriteResult {
  const inserts = result.getInsertResults();
  return {
    acknowledged: result.isAcknowledged(),
    insertedCount: result.getInsertedCount() ?? 0,
    upsertedCount: result.getUpsertedCount() ?? 0,
    matchedCount: result.getMatchedCount() ?? 0,
    modifiedCount: result.getModifiedCount() ?? result.getMatchedCount() ?? 0,
    deletedCount: result.getDeletedCount() ?? 0,
    ...(inserts && {
      insertResults: mapOf(inserts, (_, index) => ({ insertedId: ids[index] })),
      updateResults: mapOf(result.getUpdateResults(), (each) => ({ ...each, didUpsert: 'upsertedId' in each })),
      deleteResults: mapOf(result.getDeleteResults(), (each) => each),
    }),
  };
}

/** A failure that came before any answer keeps its class, and gains the lists of what was sent. */
function failureOf(error: BulkWriteCommandException, ids: readonly unknown[]): unknown {
  const { cause, errorLabels } = error;
  const partial = error.getPartialResult();
  const writeErrors = mapOf(error.getWriteErrors(), plainError);
  const writeConcernErrors = error.getWriteConcernErrors().map(plainError);
  if (partial !== null || error.getReportedErrors().length > 0 || writeConcernErrors.length > 0) {
    const partialResult = partial === null ? undefined : resultOf(partial, ids);
    return new ClientBulkWriteException({ writeErrors, writeConcernErrors, partialResult }, error);
  }
  if (error.code === COMMAND_NOT_FOUND)
    return new RuntimeException("client.bulkWrite needs MongoDB 8.0 or newer. Use each collection's bulkWrite.", {
      cause,
      reason: 'serverTooOld',
    });
  if (!(cause instanceof DriverException)) return cause ?? error;
  cause.errorLabels.splice(0, Infinity, ...errorLabels);
  for (const name of LISTS) Object.defineProperty(cause, name, { value: () => error[name](), configurable: true });
  return cause;
}

function plainError({ code, message, info }: WriteError | WriteConcernError): ClientBulkWriteError {
  return { code, message, info };
}

function mapOf<T, U>(byIndex: Record<number, T> | null, convert: (value: T, index: number) => U): Map<number, U> {
  return new Map(Object.entries(byIndex ?? {}).map(([key, value]) => [Number(key), convert(value, Number(key))]));
}
