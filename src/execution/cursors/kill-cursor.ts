import type { Holding } from '../../sessions/holding';
import type { Pin } from '../../sessions/transaction';
import { type Cleanup, cleanUp, keepCleaningUp } from '../cleanup';
import type { Call } from '../operation';
import type { Runtime } from '../runtime';

/** How long a kill waits for the getMore on its pinned connection. A server holds one for a second by default. */
export const GET_MORE_WAIT_MS = 1500;

export function killOf(database: string, collection: string, id: bigint, holding: Holding): Required<Cleanup> {
  return { database, command: { killCursors: collection, cursors: [id] }, holding };
}

/** Kills a cursor outside any transaction. It resolves after one try, and never rejects. */
export async function killCursor(
  runtime: Runtime,
  kill: Required<Cleanup>,
  call: Call & { readonly pin: Pin },
): Promise<void> {
  const { pin } = call;
  const connection = pin.connection?.connection;
  const isDue = connection?.closed !== true && (await cleanUp(runtime, kill, call));
  if (connection === undefined) return void keepCleaningUp(runtime, kill, { pin }, isDue);
  // Behind a load balancer only its own connection reaches the cursor, and the cursor dies with that connection.
  if (kill.holding.isHeld) connection.destroy();
  kill.holding.note('free');
}
