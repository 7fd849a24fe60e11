import { Deadline } from '../../connection/deadline';
import { LogicException } from '../../errors/exceptions';
import type { ClientSession } from '../../sessions/client-session';
import { closedError, type Runtime } from '../runtime';
import { abort } from './end-transaction';

/**
 * After the session's earlier operations: aborts its transaction, kills its cursors and gives back its server session.
 * Each command gets `timeoutMS`. Never rejects.
 */
export function endSession(runtime: Runtime, session: ClientSession, timeoutMS: number | undefined): Promise<void> {
  return session.ending.run(() => {
    const { transaction } = session;
    if (transaction?.isActive) {
      const ended = 'The session was ended, which aborted its transaction.';
      transaction.failure = { error: runtime.isClosed ? closedError() : new LogicException(ended) };
    }
    if (transaction !== undefined) void abort(runtime, session, transaction, timeoutMS);
    return session.queue.runTogether(Deadline.NONE, async () => {
      if (session.cursors.size > 0)
        await Promise.all([...session.cursors].map((cursor) => cursor.kill(Deadline.start(timeoutMS))));
      if (runtime.sessions.delete(session)) session.release();
    });
  });
}
