import { type Document, DriverException, ServerException } from '../../index';
import { pickSet } from '../../internal';
import { ClientBulkWriteException, type ClientBulkWriteModel, type ClientBulkWriteResult } from '../../library/index';
import { MongoClientBulkWriteError, MongoClientBulkWriteExecutionError } from '../errors/classes';
import { commandFailureOf } from '../errors/command-failure';
import { clientBulkTooLargeError } from '../errors/too-large';
import { copyStackAndLabels, toMongoError } from '../errors/translate';
import { operationOptionsOf, resolveInherited } from '../options/operation-options';
import { libraryClientOf } from './library-client';
import type { MongoClient } from './mongo-client';

const OPTIONS = ['ordered', 'verboseResults', 'bypassDocumentValidation', 'let', 'comment'];
const MATCHING = ['namespace', 'name', 'filter', 'collation', 'hint'];
/** What each kind of model has. Anything else in it is passed over. */
const FIELDS = new Map<unknown, readonly string[]>([
  ['insertOne', ['namespace', 'name', 'document']],
  ['updateOne', [...MATCHING, 'update', 'arrayFilters', 'upsert', 'sort']],
  ['updateMany', [...MATCHING, 'update', 'arrayFilters', 'upsert']],
  ['replaceOne', [...MATCHING, 'replacement', 'upsert', 'sort']],
]);

/** `client.bulkWrite`. */
export async function clientBulkWrite(
  client: MongoClient,
  models: readonly Document[] | undefined,
  options: Document | undefined,
): Promise<ClientBulkWriteResult> {
  if (!models?.length) throw new MongoClientBulkWriteExecutionError('No client bulk write models were provided.');
  const known = models.map((model) => {
    const document = model.name === 'insertOne' ? (model.document as Document | undefined) : undefined;
    if (document != null) document._id ??= client.options.pkFactory.createPk();
    return pickSet(model, FIELDS.get(model.name) ?? MATCHING) as ClientBulkWriteModel;
  });
  const call = Object.assign(operationOptionsOf(options, client), pickSet(options, OPTIONS));
  try {
    return await libraryClientOf(client).bulkWrite(known, call);
  } catch (error) {
    const isAcknowledged = resolveInherited(options, client).writeConcern?.w !== 0;
    throw clientBulkTooLargeError(error, isAcknowledged) ?? bulkError(error, call.ordered !== false);
  }
}

/** Whatever a server refuses, the command as a whole too, comes as a MongoClientBulkWriteError. */
function bulkError(error: unknown, isOrdered: boolean): unknown {
  if (!(error instanceof DriverException)) return error;
  const isPartial = error instanceof ClientBulkWriteException;
  const cause = error instanceof ServerException ? error : isPartial ? commandFailureOf(error) : error.cause;
  if (!isPartial && !(cause instanceof ServerException)) return toMongoError(error);
  let message = 'Mongo client bulk write encountered errors during execution.';
  if (cause !== undefined) message = 'Mongo client bulk write encountered an error during execution';
  else if (isOrdered && isPartial && error.getReportedErrors().length > 0)
    message = 'Mongo client ordered bulk write encountered a write error.';
  const failure = new MongoClientBulkWriteError({ message });
  if (cause !== undefined) failure.cause = toMongoError(cause);
  failure.partialResult = isPartial ? error.partialResult : undefined;
  if (isPartial) {
    failure.writeConcernErrors = error.writeConcernErrors.map(({ code, message }) => ({ code, message }));
    for (const { index, code, message } of error.getReportedErrors()) failure.writeErrors.set(index, { code, message });
  }
  return copyStackAndLabels(error, failure);
}
