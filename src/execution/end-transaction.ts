import { writeField } from '../bson/encoder';
import { BsonType } from '../bson/format';
import type { Writer } from '../bson/writer';
import type { Deadline } from '../connection/deadline';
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

/** Commits once the session's earlier operations are done. Throws at once if the state does not allow it. */
export function commit(runtime: Runtime, session: ClientSession, deadline: Deadline): Promise<void> {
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
  return execute(runtime, endOperation('commit', transaction, writeOptions), { deadline, session, transaction });
}

/** Aborts once the session's earlier operations are done. Throws at once if the state does not allow it. */
export function abort(runtime: Runtime, session: ClientSession, deadline: Deadline): Promise<void> {
  checkTransition(session.state, 'abort');
  const transaction = session.transaction as Transaction;
  transaction.state = 'aborted';
  const writeOptions = (writer: Writer): void =>
    writeWriteConcern(writer, transaction.settings.writeConcern, deadline.timeoutMS);
  const aborting = execute(runtime, endOperation('abort', transaction, writeOptions), {
    deadline,
    session,
    transaction,
  });
  session.turns.run(() => transaction.unpin());
  return aborting;
}

function endOperation(
  kind: 'commit' | 'abort',
  transaction: Transaction,
  writeOptions: (writer: Writer, link: Link) => void,
): Operation<void> {
  const commandName = `${kind}Transaction`;
  return {
    kind,
    commandName,
    database: 'admin',
    retryable: true,
    isNeedless: () => !transaction.hasStarted,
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
