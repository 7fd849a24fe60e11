import { encodeElements } from '../bson/encode';
import type { Document } from '../bson/values';
import { now } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ReadPreference } from '../options/read-preference';
import { execute } from './executor';
import type { Call, Operation } from './operation';
import type { Runtime } from './runtime';

/** How long a command that only tidies up may take when nothing else limits it. The server tidies up in the end anyway. */
const CLEANUP_MS = 5000;
/** How long close() gives the servers for all of its tidying. */
const CLOSE_MS = 2000;
const SESSIONS_PER_COMMAND = 10_000;
const PRIMARY_PREFERRED = new ReadPreference('primaryPreferred');

/** Sends a command whose outcome does not matter. Never rejects. */
export async function tidy(runtime: Runtime, database: string, command: Document, call: Call): Promise<void> {
  const elements = encodeElements(command);
  const operation: Operation<void> = {
    kind: 'cleanup',
    commandName: Object.keys(command)[0],
    database,
    collection: command.killCursors as string | undefined,
    retryable: false,
    omitsSession: call.session === undefined && call.lease === undefined,
    write: (writer) => void writer.bytes(elements),
    read: () => undefined,
  };
  const deadline = call.deadline.timeoutMS
    ? call.deadline
    : call.deadline.endingBy(now() + CLEANUP_MS, 'the time to tidy up');
  await execute(runtime, operation, { ...call, deadline }).catch(() => undefined);
}

/** Ends the cursors, transactions, sessions and sockets of a Manager. Never rejects. */
export async function shutDown(runtime: Runtime): Promise<void> {
  runtime.isClosed = true;
  const deadline = Deadline.NONE.endingBy(now() + CLOSE_MS, 'the time to close');
  const endings = [...runtime.closables].map(async (closable) => closable.shutDown(deadline));
  await deadline.race('closing.', Promise.all(endings)).catch(() => undefined);
  const ids = [...runtime.sessionPool.drain(), ...runtime.explicitSessions].map(({ id }) => ({ id }));
  runtime.explicitSessions.clear();
  for (let at = 0; at < ids.length; at += SESSIONS_PER_COMMAND) {
    const endSessions = ids.slice(at, at + SESSIONS_PER_COMMAND);
    await tidy(runtime, 'admin', { endSessions }, { deadline, readPreference: PRIMARY_PREFERRED });
  }
  runtime.topology.close();
}
