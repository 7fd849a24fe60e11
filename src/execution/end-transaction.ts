import { writeField } from '../bson/encoder';
import { BsonType } from '../bson/format';
import type { Writer } from '../bson/writer';
import { Deadline } from '../connection/deadline';
import { WriteConcern } from '../options/write-concern';
import type { ClientSession } from '../sessions/client-session';
import { checkTransition, type Transaction } from '../sessions/transaction';
import { writeWriteConcern } from './assemble';
import { execute } from './executor';
import type { Link } from './link';
import type { Operation } from './operation';
import type { Runtime } from './runtime';

/** How long a repeated commit waits for a majority, unless the transaction's own write concern says. */
const REPEAT_WTIMEOUT_MS = 10_000;

/** Commits once the session's earlier operations are done. If one of them fails meanwhile, aborts instead. */
export async function commit(runtime: Runtime, session: ClientSession, deadline: Deadline): Promise<void> {
  checkTransition(session.state, 'commit');
  const transaction = session.transaction as Transaction;
  const { writeConcern, maxCommitTimeMS } = transaction.settings;
  const isRepeat = transaction.state === 'committed';
  transaction.state = 'committed';
  const writeOptions = (writer: Writer, { failures }: Link): void => {
    // An earlier attempt may have committed on a primary that is gone. Only a majority's answer can be trusted then.
    const concern =
      isRepeat || failures.anyButOverload
        ? new WriteConcern(WriteConcern.MAJORITY, writeConcern.wtimeout || REPEAT_WTIMEOUT_MS, writeConcern.journal)
        : writeConcern;
    writeWriteConcern(writer, concern, deadline.timeoutMS);
    if (maxCommitTimeMS !== undefined && deadline.timeoutMS === undefined) {
      writeField(writer, 'maxTimeMS', maxCommitTimeMS, 'data', 'maxCommitTimeMS');
    }
  };
  if (transaction.streams.size > 0)
    await deadline.race('waiting for a stream of writes.', Promise.all(transaction.streams));
  const mayFailFirst = session.turns.isBusy || transaction.failure !== undefined;
  session.turns.run(() => (transaction.isOver = true));
  const operation = endOperation('commit', transaction, writeOptions, () => transaction.failure === undefined);
  const committing = execute(runtime, operation, { deadline, session, transaction });
  if (!mayFailFirst) return await committing;
  // Queued now, so that no later call comes between.
  const undoing = rollBack(
    runtime,
    session,
    transaction,
    Deadline.start(deadline.timeoutMS),
    () => transaction.failure !== undefined,
  );
  await committing;
  if (transaction.failure === undefined) return;
  transaction.state = 'aborted';
  await deadline.race('aborting the transaction.', undoing);
  throw transaction.failure.error;
}

/**
 * Aborts once the session's earlier operations are done, unless the server has been sent a commit or an abort by then.
 * It never rejects: the server aborts by itself in the end.
 */
export async function abort(runtime: Runtime, session: ClientSession, deadline: Deadline): Promise<void> {
  const { transaction } = session;
  if (transaction === undefined) return;
  if (transaction.isActive) transaction.state = 'aborted';
  session.turns.run(() => (transaction.isOver = true));
  const aborting = rollBack(runtime, session, transaction, deadline, () => !transaction.endWasSent);
  session.turns.run(() => transaction.unpin());
  await aborting;
}

async function rollBack(
  runtime: Runtime,
  session: ClientSession,
  transaction: Transaction,
  deadline: Deadline,
  isWanted: () => boolean,
): Promise<void> {
  const writeOptions = (writer: Writer): void =>
    writeWriteConcern(writer, transaction.settings.writeConcern, deadline.timeoutMS);
  const operation = endOperation('abort', transaction, writeOptions, isWanted);
  await execute(runtime, operation, { deadline, session, transaction }).catch(() => undefined);
}

function endOperation(
  kind: 'commit' | 'abort',
  transaction: Transaction,
  writeOptions: (writer: Writer, link: Link) => void,
  isWanted: () => boolean,
): Operation<void> {
  const commandName = `${kind}Transaction`;
  return {
    kind,
    commandName,
    database: 'admin',
    retryable: true,
    isNeedless: () => !transaction.hasStarted || !isWanted(),
    write(writer, link): undefined {
      writer.header(BsonType.int32, commandName);
      writer.int32(1);
      writeOptions(writer, link);
      if (transaction.recoveryToken === undefined) return;
      writer.header(BsonType.document, 'recoveryToken');
      writer.bytes(transaction.recoveryToken);
    },
    read: () => undefined,
  };
}
