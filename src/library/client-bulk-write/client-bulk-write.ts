// `client.bulkWrite`: the `bulkWrite` command of MongoDB 8.0.
import {
  BulkWrite,
  checkOptionNames,
  Command,
  decode,
  type Document,
  encode,
  type ExecuteOptions,
  InvalidArgumentException,
  LogicException,
  type Manager,
  type RawDocument,
  RuntimeException,
  type Server,
  ServerException,
  type TypeMap,
} from '../../index';
import { PLAIN } from '../commands';
import { errInfoOf, idAt, rawUnder, typeMapOf } from '../crud/quoted-values';
import { commandOptions, optionNames, type Scope } from '../options/scope';
import { TimeLimit } from '../options/time-limit';
import { batchFrom, checkSizes, type EncodedOperation, encodeModels } from './batches';
import { ClientBulkOutcome } from './outcome';
import type { ClientBulkWriteOptions, ClientBulkWriteResult } from './types';

const OPTIONS = optionNames('bypassDocumentValidation comment let maxTimeMS ordered verboseResults');
const WIRE_VERSION = 25;
const COMMAND_NOT_FOUND = 59;
const WHOLE_REPLY = { cursor: false };
/** For a load balancer, which tells nothing of the servers behind it. */
const USUAL_LIMITS = { maxWireVersion: WIRE_VERSION, maxWriteBatchSize: 100_000, maxBsonObjectSize: 16 * 1024 * 1024 };
/** Gives values that are written back as they are, under any encoding. */
const ENCODED: TypeMap = { root: 'object', document: 'bson', array: 'bson', numbers: 'exact' };
/** Keeps as BSON the parts of each result that quote the user's values. */
const RAW_QUOTES: TypeMap = {
  ...PLAIN,
  utf8: 'lossy',
  fieldPaths: { 'cursor.$.$.upserted': 'bson', 'cursor.$.$.errInfo': 'bson' },
};

interface ResultsCursor {
  readonly id: number | bigint;
  readonly ns: string;
  readonly firstBatch?: Document[];
  readonly nextBatch?: Document[];
}

/** @internal */
export async function clientBulkWrite(
  scope: Scope,
  models: Iterable<unknown>,
  options: ClientBulkWriteOptions | undefined,
): Promise<ClientBulkWriteResult> {
  checkOptionNames('bulkWrite', options ?? undefined, OPTIONS);
  const { verboseResults = false, ...given } = commandOptions(options);
  const encoding = scope.encodingOf(options);
  // Its constructor checks the values.
  new BulkWrite({ ...given, encoding });
  if (typeof verboseResults !== 'boolean')
    throw new InvalidArgumentException('bulkWrite: the option "verboseResults" must be true or false.');
  const ordered = given.ordered !== false;
  const call = scope.executeOptions(options, 'write');
  const inTransaction = call.session?.isInTransaction?.() === true;
  const acknowledged = inTransaction || (call.writeConcern ?? scope.writeConcern).isAcknowledged();
  if (!acknowledged && (verboseResults || ordered)) {
    const wish = verboseResults ? 'verbose results' : 'ordered writes';
    throw new InvalidArgumentException(`Cannot request unacknowledged write concern and ${wish}.`);
  }
  const limit = new TimeLimit(scope.manager, call, 'writing a bulk');
  const typeMap = typeMapOf({ scope }, options);
  const operations = encodeModels(models, typeMap, encoding);
  const fields = decode(encode({ errorsOnly: !verboseResults, ordered, ...given }, encoding), ENCODED);
  const outcome = new ClientBulkOutcome(operations, ordered, acknowledged, verboseResults);
  // The results cursor belongs to the session that opened it.
  const own =
    acknowledged && call.session == null ? scope.manager.startSession({ causalConsistency: false }) : undefined;
  const session = own ?? call.session;
  const nextCall = (): ExecuteOptions => {
    if (inTransaction && !session?.isInTransaction())
      throw new LogicException('The transaction ended while bulkWrite was under way: await the bulkWrite first.');
    return { ...call, session, timeoutMS: limit.remaining(), typeMap: typeMap ? rawUnder(typeMap) : PLAIN };
  };
  try {
    await send(scope.manager, operations, fields, outcome, nextCall);
  } catch (error) {
    if (call.signal?.aborted && error === call.signal.reason) throw error;
    throw outcome.failure(error instanceof ServerException && error.code === COMMAND_NOT_FOUND ? tooOld(error) : error);
  } finally {
    void own?.endSession();
  }
  const failure = outcome.failure();
  if (failure !== undefined) throw failure as Error;
  return outcome.result;
}

async function send(
  manager: Manager,
  operations: readonly EncodedOperation[],
  fields: Document,
  outcome: ClientBulkOutcome,
  nextCall: () => ExecuteOptions,
): Promise<void> {
  const { signal, timeoutMS, session, typeMap } = nextCall();
  const wait = { signal, timeoutMS: timeoutMS ?? session?.getTransactionOptions?.()?.timeoutMS };
  const limits = { ...USUAL_LIMITS, ...(await manager.selectServer(null, wait)).getInfo() };
  if (limits.maxWireVersion < WIRE_VERSION) throw tooOld();
  checkSizes(operations, limits.maxBsonObjectSize);
  const room = limits.maxBsonObjectSize - encode(fields).length;
  // After a write error a transaction is aborted.
  const stopsAtError = fields.ordered === true || session?.isInTransaction?.() === true;
  for (let first = 0; first < operations.length && !(stopsAtError && outcome.writeErrors.size > 0);) {
    const batch = batchFrom(operations, first, Math.max(limits.maxWriteBatchSize, 1), room);
    let server: Server | Manager = manager;
    let reply: Document;
    try {
      const command = new Command({ bulkWrite: 1, ...fields, ...batch }, WHOLE_REPLY);
      const cursor = await manager.executeWriteCommand('admin', command, nextCall());
      server = cursor.getServer();
      reply = replyOf(await cursor.next(), typeMap);
    } catch (error) {
      // A write concern error comes with the whole reply, and does not stop the bulk.
      if (!(error instanceof ServerException) || !error.getResultDocument().ok) throw error;
      reply = error.getResultDocument();
      outcome.errorLabels.push(...error.errorLabels);
    }
    if (outcome.result.acknowledged) {
      outcome.addReply(reply, batch.ops.length);
      for await (const results of resultsOf(reply, server, fields.comment, nextCall))
        for (const result of results) outcome.addResult(result, first);
    }
    first += batch.ops.length;
  }
}

/** The batches of a reply's cursor. A driver's Cursor would hide the counts that come beside it. */
async function* resultsOf(
  reply: Document,
  server: Server | Manager,
  comment: unknown,
  nextCall: () => ExecuteOptions,
): AsyncGenerator<Document[]> {
  const run = async (command: Document, options: ExecuteOptions): Promise<Document> =>
    replyOf(
      await (await server.executeCommand('admin', new Command(command, WHOLE_REPLY), options)).next(),
      options.typeMap,
    );
  let cursor = cursorOf(reply);
  const collection = cursor.ns.slice(cursor.ns.indexOf('.') + 1);
  let kill: ExecuteOptions | undefined;
  try {
    yield cursor.firstBatch ?? [];
    while (cursor.id) {
      const { session, signal, timeoutMS, typeMap } = nextCall();
      // A server refuses `maxTimeMS` on this getMore, and a timeout for each iteration sends none.
      const timeoutMode = (timeoutMS ?? session?.getTransactionOptions()?.timeoutMS) ? 'iteration' : undefined;
      kill = { session, timeoutMS };
      const getMore = { getMore: BigInt(cursor.id), collection, comment };
      cursor = cursorOf(await run(getMore, { session, signal, timeoutMS, timeoutMode, typeMap }));
      yield cursor.nextBatch ?? [];
    }
  } finally {
    if (cursor.id)
      void run({ killCursors: collection, cursors: [BigInt(cursor.id)] }, kill ?? {}).catch(() => undefined);
  }
}

/** A reply that was read under `typeMap` as plain data, but for the user's values in its results. */
function replyOf(answer: unknown, typeMap: TypeMap | undefined): Document {
  if (typeMap?.root !== 'bson') return answer as Document;
  const reply = decode((answer as RawDocument).bytes, RAW_QUOTES);
  const cursor = reply.cursor as Partial<ResultsCursor> | undefined;
  for (const result of cursor?.firstBatch ?? cursor?.nextBatch ?? []) {
    result.upserted &&= readOrPlain(result.upserted as RawDocument, (raw) => ({ _id: idAt(raw, '_id', typeMap) }));
    result.errInfo &&= readOrPlain(result.errInfo as RawDocument, (raw) => errInfoOf(raw, typeMap));
  }
  return reply;
}

/** A class that refuses a value leaves it plain: what the write did must still be told. */
function readOrPlain(raw: RawDocument, read: (raw: RawDocument) => unknown): unknown {
  try {
    return read(raw);
  } catch {
    return raw.toObject();
  }
}

function cursorOf({ cursor }: Document): ResultsCursor {
  if (typeof (cursor as Partial<ResultsCursor> | undefined)?.ns === 'string') return cursor as ResultsCursor;
  throw new RuntimeException('The reply to bulkWrite has no cursor of results.');
}

function tooOld(cause?: unknown): RuntimeException {
  return new RuntimeException("client.bulkWrite needs MongoDB 8.0 or newer. Use each collection's bulkWrite.", {
    cause,
  });
}
