// Compares what the callers were told with what is stored. Each problem's first sentence names its kind.
import { inspect, isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongodb';
import { callsIn } from './operations';
import type { Transaction, Write } from './plan';
import {
  hasLabel,
  type LookUpTold,
  type Told,
  type TransactionTold,
  type Verdict,
  verdictOfTransaction,
  verdictsOf,
  type WriteTold,
} from './told';
import type { Truth } from './truth';

export interface Evidence extends Truth {
  hasFaults: boolean;
  hadFailover: boolean;
  /** Through a mongos and without retryable writes, a reply that overflows cannot be asked for again. */
  losesLargeReplies?: boolean;
  /** The calls of which a proxy saw a command. */
  sent: Set<number>;
}

/** How many times an operation may have been applied to each of its documents. */
const ALLOWED: Record<Verdict, number[]> = {
  applied: [1],
  refused: [0],
  unattempted: [0],
  unsent: [0],
  'partly applied': [0, 1],
  unknown: [0, 1],
};
const REPLY_TOO_LARGE = 10334;
const NO_SUCH_TRANSACTION = 251;
const IN_DOUBT = 'UnknownTransactionCommitResult';

export function check(told: Told, evidence: Evidence): string[] {
  const { writes, transactions, batched, lookUps } = told;
  return [
    ...told.problems,
    ...[...writes, ...batched].flatMap((each) => [...checkClaims(each, evidence), ...checkMarks(each, evidence)]),
    ...transactions.flatMap((each) => [...checkTransaction(each, evidence)]),
    ...batched.flatMap((each) => [...checkBatched(each, batched, evidence)]),
    ...lookUps.flatMap((each) => [...checkLookUp(each, evidence)]),
  ];
}

const leftAMark = ({ operations }: Write, { times }: Evidence): boolean =>
  operations.some(({ mark }) => times.get(mark)!.some((count) => count !== 0));

/** What must hold of a write whether or not its transaction commits. */
function* checkClaims(told: WriteTold, evidence: Evidence, within?: Transaction): Iterable<string> {
  const { write, error, account, taken } = told;
  const call = `Call ${write.id}.`;
  if (account) {
    const listed = [...account.writeErrors, ...account.unknown, ...account.unattempted];
    if (new Set(listed).size < listed.length) yield `An operation is listed twice. ${call}`;
    if (listed.some((at) => !(at >= 0 && at < taken))) yield `An index is no operation's. ${call}`;
    if (account.partlyApplied.some((at) => !account.writeErrors.includes(at)))
      yield `A partly applied operation has no write error. ${call}`;
  }
  // What was sent under `withTransaction` may be an earlier attempt's.
  if (error && !account && evidence.sent.has(write.id) && within?.method !== 'withTransaction')
    yield `A failure does not account for operations that were sent. ${call}`;
  if (hasLabel(error, 'NoWritesPerformed', 'RetryableError') && leftAMark(write, evidence))
    yield `A label says that nothing was written, and something was. ${call}`;

  // A server may abort any transaction, as for a lock that it cannot get at once.
  if (evidence.hasFaults || (within && hasLabel(error, 'TransientTransactionError'))) return;
  const isLost = evidence.losesLargeReplies && error?.code === REPLY_TOO_LARGE;
  if (account?.unknown.length && !isLost) yield `Without a fault, an operation is called unknown. ${call}`;
  const isGood = write.throwsAt === undefined && !write.operations.some(({ flaw }) => flaw);
  if (error && isGood) yield `Without a fault, a good call failed. ${call}`;
}

function* checkMarks(told: WriteTold, { times, hadFailover }: Evidence): Iterable<string> {
  const mayBeRolledBack = hadFailover && told.account?.hasWriteConcernError;
  const wrong = new Map<string, number[]>();
  for (const [at, verdict] of verdictsOf(told).entries()) {
    const allowed = ALLOWED[verdict === 'applied' && mayBeRolledBack ? 'unknown' : verdict];
    const count = times.get(told.write.operations[at].mark)!.find((each) => !allowed.includes(each));
    if (count === undefined) continue;
    const truth = ['was not applied', 'left a mark'][count] ?? 'was applied more than once';
    const kind = `An operation that is called ${verdict} ${truth}.`;
    wrong.set(kind, [...(wrong.get(kind) ?? []), at]);
  }
  for (const [kind, indexes] of wrong) yield `${kind} Call ${told.write.id}, operations ${indexes.join(', ')}.`;
}

function* checkTransaction(told: TransactionTold, evidence: Evidence): Iterable<string> {
  const { transaction, writes, errors } = told;
  const which = `The transaction of call ${transaction.writes[0].id}.`;
  for (const each of writes) yield* checkClaims(each, evidence, transaction);

  const verdict = verdictOfTransaction(told);
  const isStored = transaction.writes.some((write) => leftAMark(write, evidence));
  if (verdict === 'not committed' && isStored) yield `A transaction that is called not committed is stored. ${which}`;
  else if (verdict === 'committed' || isStored) {
    const wrong = writes.flatMap((each) => [...checkMarks(each, { ...evidence, hadFailover: false })]);
    for (const problem of wrong) yield `A transaction is not stored wholly and once. ${problem}`;
  }

  const first = errors.findIndex((error) => hasLabel(error, IN_DOUBT));
  if (
    first >= 0 &&
    errors.slice(first).some((error) => !hasLabel(error, IN_DOUBT) && error.code !== NO_SUCH_TRANSACTION)
  )
    yield `A commit's doubt was dropped without a definite reply. ${which}`;
  if (!evidence.hasFaults && verdict === 'in doubt') yield `Without a fault, a commit is in doubt. ${which}`;
}

function* checkBatched(told: WriteTold, all: readonly WriteTold[], evidence: Evidence): Iterable<string> {
  const { write, error } = told;
  const [{ mark, flaw }] = write.operations;
  if (error) {
    const text = everythingIn(error);
    const quoted = callsIn(text);
    for (const { write: other } of all) if (text.includes(String(other.operations[0].latitude))) quoted.add(other.id);
    quoted.delete(write.id);
    if (quoted.size > 0)
      yield `An error holds another caller's values. Call ${write.id}, of ${[...quoted].join(', ')}.`;
  }
  const alone = evidence.codes.get(mark);
  if (!evidence.hasFaults && flaw && error?.code !== alone)
    yield `A bad document did not get the error that it gets alone. Call ${write.id}: ${error?.code}, not ${alone}.`;
}

function* checkLookUp({ lookUp: { id }, error, found }: LookUpTold, evidence: Evidence): Iterable<string> {
  const sorted = (documents: Document[]) => documents.toSorted((a, b) => a.side - b.side);
  const alone = evidence.found.get(id)!;
  if (found && !isDeepStrictEqual(sorted(found), sorted(alone)))
    yield `A look-up did not find what it finds alone. ${id} gave ${JSON.stringify(found)}, not ${JSON.stringify(alone)}.`;
  if (error && !evidence.hasFaults) yield `Without a fault, a look-up failed. ${id} ${error.message}`;
  if (error && callsIn(everythingIn(error).replaceAll(id, '')).size > 0)
    yield `An error holds another caller's values. The look-up of ${id}`;
}

/** All the text that a caller can get out of an error. */
function everythingIn(error: any): string {
  const result = error.getWriteResult?.();
  const reported = [...(result?.getWriteErrors() ?? []), result?.getWriteConcernError(), error, error.cause];
  const documents = reported.map((each) => each?.getResultDocument?.());
  const parts = [error.message, error.toJSON?.(), { ...error }, result?.getErrorReplies(), documents];
  return inspect(parts, { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity });
}
