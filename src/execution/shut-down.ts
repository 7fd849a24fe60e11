import { now } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ReadPreference } from '../options/read-preference';
import { suitableServers } from '../topology/selection';
import { cleanUp } from './cleanup';
import { END_SESSIONS_MS } from './cleanup-times';
import type { Runtime } from './runtime';
import { endSession } from './sessions/end-session';

/** How long close() gives the servers to free transactions and cursors. */
const CLOSE_MS = 2000;
const HANDSHAKE_TRIPS = 3;
const SESSIONS_PER_COMMAND = 10_000;
const PRIMARY_PREFERRED = new ReadPreference('primaryPreferred');

/** Closes a Manager in four phases: refuse, interrupt, clean up, disconnect. Never rejects. */
export async function shutDown(runtime: Runtime, drainMS: number): Promise<void> {
  const { running, holdings, sessions } = runtime;
  runtime.refusesCalls = true;
  if (drainMS > 0) await within(limitOf(drainMS), running.idle());

  runtime.isClosed = true;
  running.interrupt();

  const deadline = limitOf(CLOSE_MS);
  holdings.hasten();
  for (const session of [...sessions]) void endSession(runtime, session, undefined);
  await within(deadline, holdings.freed());
  await endServerSessions(runtime, deadline);
  // A reply that came meanwhile may have opened a cursor.
  await within(deadline, holdings.freed());

  // A committed transaction keeps its connection, in case the commit is repeated.
  for (const { transaction } of sessions) transaction?.unpin();
  sessions.clear();
  runtime.topology.close();
  // What is left sees that it is too late, and gives up.
  running.interrupt();
  holdings.hasten();
  if (runtime.encryption !== undefined) await runtime.encryption.close();
}

async function endServerSessions(runtime: Runtime, outer: Deadline): Promise<void> {
  const held = [...runtime.sessions].flatMap((session) => session.heldServerSession() ?? []);
  const ids = [...runtime.sessionPool.drain(), ...held].map(({ id }) => ({ id }));
  const criteria = { readPreference: PRIMARY_PREFERRED, operationName: 'endSessions' };
  const { heartbeatFrequencyMS } = runtime.settings.options;
  const [server] = ids.length > 0 ? suitableServers(runtime.topology.description, criteria, heartbeatFrequencyMS) : [];
  if (server === undefined) return;
  const ms = END_SESSIONS_MS + HANDSHAKE_TRIPS * Math.min(server.roundTripTime ?? 0, END_SESSIONS_MS);
  const call = { deadline: outer.endingBy(now() + ms, 'the time to close'), readPreference: PRIMARY_PREFERRED };
  for (let at = 0; at < ids.length; at += SESSIONS_PER_COMMAND) {
    const command = { endSessions: ids.slice(at, at + SESSIONS_PER_COMMAND) };
    await cleanUp(runtime, { database: 'admin', command }, call);
  }
}

function limitOf(ms: number): Deadline {
  return Deadline.NONE.endingBy(now() + ms, 'the time to close');
}

function within(deadline: Deadline, work: Promise<void>): Promise<void> {
  return deadline.race('closing.', work).catch(() => undefined);
}
