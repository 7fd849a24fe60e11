// The commands that free what a server holds, and their repeats until it has said so.
import { encodeElements } from '../bson/encode';
import type { Document } from '../bson/values';
import { now, startTimer } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ErrorCode } from '../errors/codes';
import { OperationTimeoutException, ServerException } from '../errors/exceptions';
import type { Holding } from '../sessions/holding';
import { FIRST_REPEAT_MS } from './cleanup-times';
import { execute } from './executor';
import type { Failures } from './failures/retry-policy';
import type { Call, Operation } from './operation';
import type { Runtime } from './runtime';
import { isInterruption, mayHaveRun } from './writes/verdicts';

/** How long a command that only cleans up may take when nothing else limits it. */
const CLEANUP_MS = 5000;
/** How often a repeat is sent, and for how long one is tried. By then a server has ended even a cursor by itself. */
const MOST_REPEATS = 8;
const REPEAT_FOR_MS = 600_000;
/** The pauses double this often. */
const MOST_DOUBLINGS = 3;
/** The first pause while close() waits. */
const CLOSING_REPEAT_MS = 25;
const MISSING_CODES: readonly number[] = [
  ErrorCode.CursorNotFound,
  ErrorCode.NoSuchTransaction,
  ErrorCode.TransactionCommitted,
];

/** A command that only cleans up, and what it frees. */
export interface Cleanup {
  readonly database: string;
  readonly command: Document;
  readonly holding?: Holding;
}

/**
 * Sends the command once, and tells its holding what came of it. Never rejects. It says whether it is due again at once,
 * which is so if its time ran out before it could be sent, or if it came too early and would no longer.
 */
export async function cleanUp(
  runtime: Runtime,
  { database, command, holding }: Cleanup,
  call: Call,
  limitMS: number = CLEANUP_MS,
): Promise<boolean> {
  const elements = encodeElements(command);
  let [isDue, wasEarly] = [false, false];
  const operation: Operation<void> = {
    kind: 'cleanup',
    commandName: Object.keys(command)[0],
    database,
    collection: command.killCursors as string | undefined,
    retryable: false,
    omitsSession: call.session === undefined && call.pin === undefined,
    write(writer): undefined {
      writer.bytes(elements);
      wasEarly = holding?.isEarly === true;
      holding?.note('end');
    },
    read: () => holding?.note('free'),
    explain(error, failures): void {
      // In a transaction, the answer may be about that and not about the cursor.
      if (call.transaction !== undefined) {
        holding?.note('unanswered');
        isDue = ranOutUnsent(error, failures);
      } else if (holding !== undefined) isDue = noteFailedEnd(holding, error, failures, wasEarly);
    },
  };
  const { deadline } = call;
  const limited = deadline.timeoutMS ? deadline : deadline.endingBy(now() + limitMS, 'the time to clean up');
  await execute(runtime, operation, { ...call, deadline: limited }).catch(() => undefined);
  return isDue;
}

/** Tells a holding of the failure of its rollback or kill, and says whether that is due again at once. */
export function noteFailedEnd(holding: Holding, error: unknown, failures: Failures, wasEarly: boolean): boolean {
  if (!(error instanceof ServerException)) holding.note('unanswered');
  else if (error.code === ErrorCode.TransactionTooOld) holding.note('free');
  else if (MISSING_CODES.includes(error.code)) holding.note(wasEarly ? 'unanswered' : 'missing');
  else {
    // It has run if only its write concern failed. If it is refused, as for a privilege, it would be again.
    const isFinal = Boolean(error.getResultDocument().ok) || !(mayHaveRun(error, true, false) || isInterruption(error));
    holding.note(isFinal ? 'free' : 'unanswered');
  }
  return ranOutUnsent(error, failures) || (wasEarly && !holding.isEarly && error instanceof ServerException);
}

function ranOutUnsent(error: unknown, { anySent }: Failures): boolean {
  return !anySent && error instanceof OperationTimeoutException;
}

/** Sends the command until its holding is freed, in the background. Never rejects. */
export async function keepCleaningUp(
  runtime: Runtime,
  cleanup: Required<Cleanup>,
  call: Omit<Call, 'deadline'>,
  isDue: boolean,
): Promise<void> {
  const { holding } = cleanup;
  const endsAt = now() + REPEAT_FOR_MS;
  const isWanted = (): boolean => holding.isHeld && !runtime.topology.isClosed;
  let [pauses, closingPauses, sent, limitMS] = [0, 0, 0, CLEANUP_MS];
  while (isWanted() && sent < MOST_REPEATS && now() < endsAt) {
    if (!isDue) {
      const [first, count] = runtime.isClosed ? [CLOSING_REPEAT_MS, closingPauses++] : [FIRST_REPEAT_MS, pauses++];
      await pauseUnlessHastened(runtime, holding, first * 2 ** Math.min(count, MOST_DOUBLINGS));
    }
    // No reply will say that it has arrived, so the wait for it must end some time.
    if (holding.state === 'lost' && (runtime.isClosed || pauses > MOST_DOUBLINGS)) holding.note('opened');
    if (!isWanted()) break;
    const sending = cleanUp(runtime, cleanup, { ...call, deadline: Deadline.NONE }, limitMS);
    // One that may have come too early is not worth waiting for once the first statement is answered.
    isDue =
      holding.state === 'opening' &&
      (await Promise.race([holding.opened().then(() => true), sending.then(() => false)]));
    if (isDue) continue;
    // Each try joins the back of the pool's queue, which may be longer than one try lasts.
    if (await sending) limitMS *= 2;
    else if (!holding.isEarly) sent++;
  }
  if (holding.isHeld) holding.note('free');
}

/** The reply to a transaction's first statement cuts the pause short. */
function pauseUnlessHastened(runtime: Runtime, holding: Holding, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const stops = [startTimer(ms, () => end(), 'background'), runtime.running.begin(false, () => end())];
    const end = (holding.hasten = (): void => {
      for (const stop of stops.splice(0)) stop();
      resolve();
    });
    if (holding.state !== 'opening') return;
    const soon = Math.min(ms, FIRST_REPEAT_MS) / 4;
    void holding.opened().then(() => stops.length > 0 && stops.push(startTimer(soon, end, 'background')));
  });
}
