// A cursor that nothing will read: that of a write's results, after a failure or before a retry.
import { Deadline } from '../../connection/deadline';
import { Holding } from '../../sessions/holding';
import type { Pin } from '../../sessions/transaction';
import { type CommandSubject, readCursor } from '../../wire/cursor-reply';
import type { Reply } from '../../wire/reply';
import type { OperationContext } from '../operation-context';
import { GET_MORE_WAIT_MS, killCursor, killOf } from './kill-cursor';

/** A cursor that an operation has open. It owns the connection in `pin`. */
export interface OwnCursor {
  readonly id: bigint;
  readonly database: string;
  readonly collection: string;
  readonly pin: Pin;
  readonly context: OperationContext;
  readonly holding: Holding;
}

export function ownCursor(id: bigint, namespace: string, pin: Pin, context: OperationContext): OwnCursor {
  const dot = namespace.indexOf('.');
  const holding = Holding.opened(context.runtime.holdings);
  context.call.transaction?.addCursor(holding);
  return { id, database: namespace.slice(0, dot), collection: namespace.slice(dot + 1), pin, context, holding };
}

/** Kills the cursor of a reply that the current attempt has got, if it has one. */
export function killCursorIn(reply: Reply, context: OperationContext, about: CommandSubject): void {
  if (reply.cursorAt === 0) return;
  const { id, namespace } = readCursor(reply, about);
  if (id !== 0n) void kill(ownCursor(id, namespace, context.pin('cursor'), context));
}

/** Never rejects. */
export async function kill({ id, database, collection, pin, context, holding }: OwnCursor): Promise<void> {
  const { runtime, call, serverSession } = context;
  const pooled = pin.connection;
  // The transaction may give up its connection before a kill could have its turn, and then closes it.
  if (!holding.isHeld || call.transaction?.cursors?.includes(holding)) return;
  if (pooled?.state === 'pinnedInUse') await pooled.released(GET_MORE_WAIT_MS);
  const own = { deadline: Deadline.start(call.deadline.timeoutMS), pin, cursorSession: serverSession };
  await killCursor(runtime, killOf(database, collection, id, holding), own);
  pooled?.unpin();
}
