import { now } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ReadPreference } from '../options/read-preference';
import { cleanUp } from './cleanup';
import type { Runtime } from './runtime';
import { endSession } from './sessions/end-session';

/** How long close() gives the servers for all of its cleaning up. */
const CLOSE_MS = 2000;
const SESSIONS_PER_COMMAND = 10_000;
const PRIMARY_PREFERRED = new ReadPreference('primaryPreferred');

/** Ends the cursors, transactions, sessions and sockets of a Manager. Never rejects. */
export async function shutDown(runtime: Runtime): Promise<void> {
  runtime.isClosed = true;
  const deadline = Deadline.NONE.endingBy(now() + CLOSE_MS, 'the time to close');
  const inTransactions = [...runtime.sessions].filter(({ transaction }) => transaction && transaction.sent !== 'end');
  const endings = [
    ...[...runtime.closables].map(async (closable) => closable.shutDown(deadline)),
    ...inTransactions.map((session) => endSession(runtime, session, undefined)),
  ];
  const cleanedUp = Promise.all(endings).then(() => runtime.cleanups.finished());
  await deadline.race('closing.', cleanedUp).catch(() => undefined);
  const held = [...runtime.sessions].flatMap((session) => session.heldServerSession() ?? []);
  const ids = [...runtime.sessionPool.drain(), ...held].map(({ id }) => ({ id }));
  // A committed transaction keeps its connection, in case the commit is repeated.
  for (const { transaction } of runtime.sessions) transaction?.unpin();
  runtime.sessions.clear();
  for (let at = 0; at < ids.length; at += SESSIONS_PER_COMMAND) {
    const endSessions = ids.slice(at, at + SESSIONS_PER_COMMAND);
    await cleanUp(runtime, 'admin', { endSessions }, { deadline, readPreference: PRIMARY_PREFERRED });
  }
  // A reply that came meanwhile may have opened a cursor.
  await deadline.race('closing.', runtime.cleanups.finished()).catch(() => undefined);
  runtime.topology.close();
}
