import { Deadline } from '../../connection/deadline';
import { LogicException } from '../../errors/exceptions';
import type { ClientSession } from '../../sessions/client-session';
import { closedError, type Runtime } from '../runtime';
import { abort } from './roll-back';

/**
 * After the session's earlier operations: aborts its transaction, kills its cursors and gives back its server session.
 * Each command gets `timeoutMS`. Never rejects.
 */
export function endSession(runtime: Runtime, session: ClientSession, timeoutMS: number | undefined): Promise<void> {
  // Only the request that has the sockets can tell the server, which otherwise ends the session in its own time.
  if (runtime.request?.isForeign) return Promise.resolve();
  return session.ending.run(async () => {
    const { transaction, stream: caller } = session;
    if (transaction?.isActive) {
      const ended = 'The session was ended, which aborted its transaction.';
      transaction.failure = { error: runtime.isClosed ? closedError() : new LogicException(ended) };
    }
    if (transaction !== undefined) void abort(runtime, session, transaction, timeoutMS);
    // Those in the transaction are undone anyway, and one that calls this cannot end before it.
    caller?.giveWay();
    const streams = [...session.streams].filter((stream) => stream.transaction === undefined && stream !== caller);
    if (streams.length > 0) await Promise.all(streams.map(({ ended }) => ended));
    await session.queue.runTogether(Deadline.NONE, async () => {
      if (session.cursors.size > 0)
        await Promise.all([...session.cursors].map((cursor) => cursor.kill(Deadline.start(timeoutMS))));
      if (runtime.sessions.delete(session)) session.release();
    });
  });
}
