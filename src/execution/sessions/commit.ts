import { writeField } from '../../bson/encoding/encoder';
import type { Deadline } from '../../connection/deadline';
import { ErrorCode } from '../../errors/codes';
import { DriverException, LogicException, ServerException } from '../../errors/exceptions';
import { WriteConcern } from '../../options/write-concern';
import type { ClientSession } from '../../sessions/client-session';
import type { OperationQueue } from '../../sessions/operation-queue';
import { checkTransition, type Transaction } from '../../sessions/transaction';
import { writeWriteConcern } from '../assemble';
import { execute } from '../executor';
import type { Failures } from '../failures/retry-policy';
import type { Operation } from '../operation';
import type { Runtime } from '../runtime';
import { labelsInDoubt, mayHaveRun, provesAborted } from '../writes/verdicts';
import { endOperation } from './end-operation';
import { rollBack } from './roll-back';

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
  const { holding } = transaction;
  if (session.streams.size > 0) await awaitStreams(session, transaction, deadline);
  let isRepeat = transaction.state === 'committed';
  transaction.state = 'committed';
  const commitOnce = async (queue: OperationQueue): Promise<void> => {
    const { failure } = transaction;
    transaction.isOver = true;
    if (failure !== undefined) {
      transaction.state = 'aborted';
      transaction.failure = undefined;
      const rollback = rollBack(runtime, session, transaction, queue, deadline.timeoutMS);
      await deadline.race('aborting the transaction.', rollback);
      throw failure.error;
    }
    // A commit that overtook the first statement would be told that there is no transaction, and leave one behind.
    if (holding.state === 'opening')
      await deadline.race("waiting for the transaction's first statement.", holding.opened());
    // An earlier commit that was queued may have aborted it.
    checkTransition(transaction.state, 'commit');
    if (holding.state === 'none') return;
    const operation = commitOperation(transaction, isRepeat, deadline);
    isRepeat = true;
    await execute(runtime, operation, { deadline, session, queue, transaction });
  };
  transaction.commitCalls++;
  try {
    await session.queue.runTogether(deadline, (queue) =>
      loop(() => commitOnce(queue)).finally(() => runtime.tracing?.endTransaction(transaction)),
    );
  } catch (error) {
    // The wait for the session, or for the next try, can fail too.
    const isOwn =
      error instanceof DriverException && !(error instanceof ServerException) && !deadline.isAbortedBy(error);
    if (isOwn && holding.mayHaveCommitted) error.setErrorLabels(labelsInDoubt(error));
    throw error;
  } finally {
    transaction.commitCalls--;
  }
}

/** The transaction stays open meanwhile, since a stream's source may be reading in it. */
async function awaitStreams(session: ClientSession, transaction: Transaction, deadline: Deadline): Promise<void> {
  const streams = [...session.streams].filter((stream) => stream.transaction === transaction);
  if (streams.length === 0) return;
  if (session.stream?.transaction === transaction) {
    throw new LogicException(
      'A commit waits for streamBulkWrite to end, so it cannot be called from its source or its onProgress.',
    );
  }
  const ends = Promise.all(streams.map(({ ended }) => ended));
  const failures = await deadline.race('waiting for a stream of writes.', ends);
  checkTransition(transaction.state, 'commit');
  transaction.failure ??= failures.find((failure) => failure !== undefined);
}

function commitOperation(transaction: Transaction, isRepeat: boolean, deadline: Deadline): Operation<void> {
  const { writeConcern, maxCommitTimeMS } = transaction.settings;
  const { timeoutMS } = deadline;
  let isFirstToRun = false;
  const operation = endOperation('commit', transaction, (writer, { failures }) => {
    isFirstToRun = !transaction.holding.mayHaveCommitted && !failures.anyMayHaveRun;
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
  operation.explain = (error, failures): void => {
    const own = error instanceof DriverException && !deadline.isAbortedBy(error) ? error : undefined;
    noteFailure(transaction, own, failures);
  };
  operation.discardRefusal = (error): void => {
    if (isFirstToRun && !mayHaveRun(error, true, false)) transaction.holding.note('refused');
  };
  return operation;
}

/** Records a commit's failure, and labels it by every try so far, those of earlier calls included. */
function noteFailure({ holding }: Transaction, error: DriverException | undefined, failures: Failures): void {
  const wasInDoubt = holding.mayHaveCommitted || failures.anotherMayHaveRun;
  if (error !== undefined && provesAborted(error, wasInDoubt))
    return holding.note(error.code === ErrorCode.NoSuchTransaction && holding.state !== 'lost' ? 'free' : 'unanswered');
  holding.note(wasInDoubt || failures.anyMayHaveRun ? 'doubt' : 'unanswered');
  if (wasInDoubt) error?.setErrorLabels(labelsInDoubt(error));
}
