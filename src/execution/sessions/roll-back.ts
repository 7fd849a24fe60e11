// The one way in which a transaction is rolled back.
import { Deadline } from '../../connection/deadline';
import type { ClientSession } from '../../sessions/client-session';
import type { OperationQueue } from '../../sessions/operation-queue';
import type { Transaction } from '../../sessions/transaction';
import { writeWriteConcern } from '../assemble';
import { keepCleaningUp, noteFailedEnd } from '../cleanup';
import { execute } from '../executor';
import { ownMongos } from '../route';
import type { Runtime } from '../runtime';
import { endOperation } from './end-operation';

/**
 * Rolls back once the session's earlier operations are done, unless a commit may have run by then, and unpins. The
 * command gets the whole of `timeoutMS`, however long it had to wait. It never rejects.
 */
export function abort(
  runtime: Runtime,
  session: ClientSession,
  transaction: Transaction,
  timeoutMS: number | undefined,
): Promise<void> {
  if (transaction.isActive) transaction.state = 'aborted';
  for (const stream of session.streams) if (stream.transaction === transaction) stream.giveWay();
  if (transaction.isOver && !transaction.holding.isHeld && !session.queue.isBusy) {
    transaction.unpin();
    return Promise.resolve();
  }
  return session.queue
    .runTogether(Deadline.start(timeoutMS), (queue) => rollBack(runtime, session, transaction, queue, timeoutMS))
    .catch(() => undefined);
}

/** The same for a caller that has its turn in the session. What gets no definite reply is repeated in the background. */
export async function rollBack(
  runtime: Runtime,
  session: ClientSession,
  transaction: Transaction,
  queue: OperationQueue,
  timeoutMS: number | undefined,
): Promise<void> {
  const { holding, mongos } = transaction;
  transaction.isOver = true;
  if (transaction.isRollingBack) {
    if (session.hasEnded) holding.hasten?.();
  } else if (holding.isHeld) {
    transaction.isRollingBack = true;
    let [isDueNow, isRepeating] = [false, false];
    const repeat = (isDue: boolean): void => {
      if (isRepeating && isDue) holding.hasten?.();
      if (isRepeating || !holding.isHeld) return;
      isRepeating = true;
      // It names its transaction itself, since the session may have moved on or ended.
      const lsid = { id: session.serverSession.id };
      const command = { abortTransaction: 1, lsid, txnNumber: BigInt(transaction.number), autocommit: false };
      void keepCleaningUp(runtime, { database: 'admin', command, holding }, { address: mongos }, isDue);
    };
    // The first rollback may have come too early, and its reply may be late.
    if (holding.state === 'opening') void holding.opened().then(() => repeat(false));
    // After a commit's transient error the specification goes straight on to the next attempt, which ends this one.
    if (transaction.state !== 'committed' || !transaction.hadTransientError || session.hasEnded) {
      let [isAstray, wasEarly] = [false, false];
      if (mongos !== undefined && transaction.pin === undefined && ownMongos(runtime, transaction) === undefined)
        repeat(false);
      const operation = endOperation('abort', transaction, (writer, { server }) => {
        // Another mongos never had the transaction, so its answer proves nothing.
        isAstray = mongos !== undefined && server.address !== mongos;
        wasEarly = holding.isEarly;
        if (isAstray) repeat(false);
        writeWriteConcern(writer, transaction.settings.writeConcern, timeoutMS);
      });
      operation.explain = (error, failures): void => {
        if (isAstray) holding.note('unanswered');
        else isDueNow = noteFailedEnd(holding, error, failures, wasEarly);
      };
      const call = { deadline: Deadline.start(timeoutMS), session, queue, transaction };
      await execute(runtime, operation, call).catch(() => undefined);
    }
    repeat(isDueNow);
  }
  transaction.unpin();
  runtime.tracing?.endTransaction(transaction);
}
