import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import type { Transaction } from '../../sessions/transaction';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';

/** `commitTransaction` or `abortTransaction`. It tells the transaction's holding that it is sent, and that it succeeds. */
export function endOperation(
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
      transaction.holding.note('end');
      writer.header(BsonType.int32, commandName);
      writer.int32(1);
      writeOptions(writer, context);
      if (transaction.recoveryToken === undefined) return;
      writer.header(BsonType.document, 'recoveryToken');
      writer.bytes(transaction.recoveryToken);
    },
    read: () => transaction.holding.note(kind === 'commit' ? 'commit' : 'free'),
  };
}
