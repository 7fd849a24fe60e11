import { writeField } from '../../bson/encoding/encoder';
import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { Deadline } from '../../connection/deadline';
import { ErrorCode } from '../../errors/codes';
import { DriverException, LogicException, OperationTimeoutException } from '../../errors/exceptions';
import { WriteConcern } from '../../options/write-concern';
import type { ClientSession } from '../../sessions/client-session';
import type { OperationQueue } from '../../sessions/operation-queue';
import type { ServerSession } from '../../sessions/server-sessions';
import { checkTransition, type Transaction } from '../../sessions/transaction';
import { writeWriteConcern } from '../assemble';
import { cleanUp } from '../cleanup';
import { execute } from '../executor';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type { Runtime } from '../runtime';

/** How long a repeated commit waits for a majority, unless the transaction's own write concern says. */
const REPEAT_WTIMEOUT_MS = 10_000;

/** Calls `commitOnce` as often as it sees fit. No other call of the session comes in between. */
export type CommitLoop = (commitOnce: () => Promise<void>) => Promise<void>;

/** Commits once the session's earlier operations are done. If one of them fails meanwhile, aborts instead. */
export async function commit(
  runtime: Runtime,
  session: ClientSession,
  deadline: Deadline,
  loop: CommitLoop = (commitOnce): Promise<void> => commitOnce(),
): Promise<void> {
  checkTransition(session.state, 'commit');
  const transaction = session.transaction as Transaction;
  if (transaction.streams.size > 0) await awaitStreams(transaction, deadline);
  let isRepeat = transaction.state === 'committed';
  transaction.state = 'committed';
  const commitOnce = async (queue: OperationQueue): Promise<void> => {
    const { failure } = transaction;
    transaction.isOver = true;
    if (failure !== undefined) {
      transaction.state = 'aborted';
      transaction.failure = undefined;
      await deadline.race(
        'aborting the transaction.',
        rollBack(runtime, session, transaction, queue, deadline.timeoutMS),
      );
      throw failure.error;
    }
    // An earlier commit that was queued may have aborted it.
    checkTransition(transaction.state, 'commit');
    const operation = commitOperation(transaction, isRepeat, deadline.timeoutMS);
    isRepeat = true;
    if (transaction.sent !== 'nothing') await execute(runtime, operation, { deadline, session, queue, transaction });
  };
  await session.queue.runTogether(deadline, (queue) =>
    loop(() => commitOnce(queue)).finally(() => runtime.tracing?.endTransaction(transaction)),
  );
}

/** The transaction stays open meanwhile, since a stream's source may be reading in it. */
async function awaitStreams(transaction: Transaction, deadline: Deadline): Promise<void> {
  if (transaction.isInStreamCallback)
    throw new LogicException('A commit waits for streamBulkWrite to end, so it cannot be called from its onProgress.');
  const outcomes = await deadline.race('waiting for a stream of writes.', Promise.allSettled(transaction.streams));
  checkTransition(transaction.state, 'commit');
  const failed = outcomes.find((outcome) => outcome.status === 'rejected');
  if (failed !== undefined) transaction.failure ??= { error: failed.reason };
}

/**
 * Aborts once the session's earlier operations are done, unless the server has been sent a commit or an abort by then,
 * and unpins. The command gets the whole of `timeoutMS`, however long it had to wait. It never rejects: the server
 * aborts by itself in the end.
 */
export function abort(
  runtime: Runtime,
  session: ClientSession,
  transaction: Transaction,
  timeoutMS: number | undefined,
): Promise<void> {
  if (transaction.isActive) transaction.state = 'aborted';
  if (transaction.isOver && transaction.sent !== 'statements' && !session.queue.isBusy) {
    transaction.unpin();
    return Promise.resolve();
  }
  // It counts while it is queued too, unless it is only waiting to unpin after a commit.
  const finish = transaction.sent === 'end' ? undefined : runtime.cleanups.begin();
  return session.queue
    .runTogether(Deadline.start(timeoutMS), (queue) =>
      rollBack(runtime, session, transaction, queue, timeoutMS).finally(finish),
    )
    .catch(() => undefined);
}

async function rollBack(
  runtime: Runtime,
  session: ClientSession,
  transaction: Transaction,
  queue: OperationQueue,
  timeoutMS: number | undefined,
): Promise<void> {
  transaction.isOver = true;
  if (transaction.sent === 'statements') {
    const { writeConcern } = transaction.settings;
    const operation = endOperation('abort', transaction, (writer) =>
      writeWriteConcern(writer, writeConcern, timeoutMS),
    );
    const call = { deadline: Deadline.start(timeoutMS), session, queue, transaction };
    const address = transaction.pin?.server.address;
    const finish = runtime.cleanups.begin();
    await execute(runtime, operation, call).catch((error: unknown) => {
      const again = (): void => abortLater(runtime, session.serverSession, transaction, address);
      const cameFirst = error instanceof DriverException && error.code === ErrorCode.NoSuchTransaction;
      if (cameFirst) void transaction.lateStart?.then(again).finally(runtime.cleanups.begin());
      else if (transaction.sent === 'statements' && error instanceof OperationTimeoutException) again();
    });
    finish();
  }
  transaction.unpin();
  runtime.tracing?.endTransaction(transaction);
}

/** An abort that nobody waits for. It names its transaction itself, since the session may have moved on or ended. */
function abortLater(
  runtime: Runtime,
  { id }: ServerSession,
  { number }: Transaction,
  address: string | undefined,
): void {
  const command = { abortTransaction: 1, lsid: { id }, txnNumber: BigInt(number), autocommit: false };
  void cleanUp(runtime, 'admin', command, { deadline: Deadline.NONE, address });
}

function commitOperation(transaction: Transaction, isRepeat: boolean, timeoutMS: number | undefined): Operation<void> {
  const { writeConcern, maxCommitTimeMS } = transaction.settings;
  return endOperation('commit', transaction, (writer, { failures }) => {
    // An earlier attempt may have committed on a primary that is gone. Only a majority's answer can be trusted then.
    const concern =
      isRepeat || failures.anyButOverload
        ? new WriteConcern(WriteConcern.MAJORITY, writeConcern.wtimeout || REPEAT_WTIMEOUT_MS, writeConcern.journal)
        : writeConcern;
    writeWriteConcern(writer, concern, timeoutMS);
    if (maxCommitTimeMS !== undefined && timeoutMS === undefined) {
      writeField(writer, 'maxTimeMS', maxCommitTimeMS, 'data', 'maxCommitTimeMS');
    }
  });
}

function endOperation(
  kind: 'commit' | 'abort',
  transaction: Transaction,
  writeOptions: (writer: Writer, context: OperationContext) => void,
): Operation<void> {
  const commandName = `${kind}Transaction`;
  return {
    kind,
    commandName,
    database: 'admin',
    retryable: true,
    write(writer, context): undefined {
      writer.header(BsonType.int32, commandName);
      writer.int32(1);
      writeOptions(writer, context);
      if (transaction.recoveryToken === undefined) return;
      writer.header(BsonType.document, 'recoveryToken');
      writer.bytes(transaction.recoveryToken);
    },
    read: () => undefined,
  };
}
