import { encodeElements } from '../bson/encode';
import type { Document } from '../bson/values';
import { now } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { OperationTimeoutException } from '../errors/exceptions';
import { execute } from './executor';
import type { Call, Operation } from './operation';
import type { Runtime } from './runtime';

/** How long a command that only cleans up may take when nothing else limits it. The server cleans up in the end anyway. */
const CLEANUP_MS = 5000;

/**
 * Sends a command whose outcome does not matter. If `timeoutMS` runs out before it can be sent, that ends the wait and
 * the command is sent later. Never rejects, and says whether the server took it.
 */
export async function cleanUp(runtime: Runtime, database: string, command: Document, call: Call): Promise<boolean> {
  const elements = encodeElements(command);
  const { timeoutMS } = call.deadline;
  const operation: Operation<boolean> = {
    kind: 'cleanup',
    commandName: Object.keys(command)[0],
    database,
    collection: command.killCursors as string | undefined,
    retryable: false,
    omitsSession: call.session === undefined && call.pin === undefined,
    write: (writer) => void writer.bytes(elements),
    read: () => true,
    explain(error, { anySent }): undefined {
      if (!timeoutMS || anySent || !(error instanceof OperationTimeoutException) || call.pin?.connection) return;
      // The cursor's implicit session goes back to its pool meanwhile.
      void cleanUp(runtime, database, command, { ...call, deadline: Deadline.NONE, cursorSession: undefined });
    },
  };
  const deadline = timeoutMS ? call.deadline : call.deadline.endingBy(now() + CLEANUP_MS, 'the time to clean up');
  return await execute(runtime, operation, { ...call, deadline })
    .catch(() => false)
    .finally(runtime.cleanups.begin());
}
