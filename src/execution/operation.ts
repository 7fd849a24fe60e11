import type { Writer } from '../bson/encoding/writer';
import type { Deadline } from '../connection/deadline';
import type { DriverException } from '../errors/exceptions';
import type { ReadConcern } from '../options/read-concern';
import type { ReadPreference } from '../options/read-preference';
import type { WriteConcern } from '../options/write-concern';
import type { ClientSession } from '../sessions/client-session';
import type { OperationQueue } from '../sessions/operation-queue';
import type { ServerSession } from '../sessions/server-sessions';
import type { Pin, Transaction } from '../sessions/transaction';
import type { TransactionAttempt } from '../sessions/transaction-attempt';
import type { DocumentSequence } from '../wire/message';
import type { Reply } from '../wire/reply';
import type { Failures } from './failures/retry-policy';
import type { OperationContext } from './operation-context';

/** Which rules of the specifications apply. `command` is the generic runCommand; `cleanup` also runs during close(). */
export type OperationKind = 'read' | 'write' | 'command' | 'getMore' | 'commit' | 'abort' | 'cleanup';

/** What `read` returns when the operation has another command to send. */
export const MORE = Symbol('more');

/** How one call is to run: the caller's options, with what they inherit filled in. */
export interface Call {
  readonly deadline: Deadline;
  readonly session?: ClientSession;
  /** The caller's Session. Whatever may still send in it holds this, since a Session that is collected ends. */
  readonly sessionOwner?: object;
  /** Where it waits for the session's earlier operations, if not in the session's own queue. */
  readonly queue?: OperationQueue;
  readonly transaction?: Transaction;
  /** The attempt of `withTransaction` that made the call. */
  readonly attempt?: TransactionAttempt;
  /** The one server to use. */
  readonly address?: string;
  /** Where a cursor or a stream of writes must go on. It comes before the transaction's. */
  readonly pin?: Pin;
  /** The implicit session that a cursor was opened in. */
  readonly cursorSession?: ServerSession;
  /** Undefined for the primary, with no `$readPreference`. */
  readonly readPreference?: ReadPreference;
  readonly readConcern?: ReadConcern;
  readonly writeConcern?: WriteConcern;
  /** Whether encryption makes the call for itself, so that it is not encrypted in turn. */
  readonly isLookUp?: boolean;
}

/** What to send, and what to make of the reply. The executor does everything in between. */
export interface Operation<T> {
  readonly kind: OperationKind;
  readonly commandName: string;
  readonly database: string;
  /** For tracing: the collection, if the command names one. */
  readonly collection?: string;
  /** For tracing: whether it is a bulk of several kinds of command. */
  readonly isMixed?: boolean;
  /** Whether the retryable reads or writes specification covers the current command. */
  readonly retryable: boolean;
  /** Where the current command must go, when it follows from an earlier reply. */
  readonly pin?: Pin;
  /** What holds the connection, when the command's name does not say. */
  readonly purpose?: string;
  /** Set for an aggregation with `$out` or `$merge`, which only newer secondaries take. */
  readonly secondaryWriteWireVersion?: number;
  /** Whether `timeoutMS` is kept from the server, as it is for most cursors that outlive their command. */
  readonly omitsMaxTime?: boolean;
  /** Whether the command brings its own `lsid`, or must have none. */
  readonly omitsSession?: boolean;
  /** Whether the command brings its own `readConcern`. */
  readonly omitsReadConcern?: boolean;
  /** Whether `read` takes a reply with a write concern error, once no retry is left. */
  readonly readsWriteConcernError?: boolean;
  /** Whether it waits for new data, as a tailable cursor does, and so has no end that close() could wait for. */
  readonly awaitsData?: boolean;
  /** Whether the next command repeats statements of the last, and so goes under the same `txnNumber`. */
  readonly keepsTxnNumber?: boolean;
  /** Whether its replies hold errors among results, and so are not decrypted. */
  readonly keepsCiphertexts?: boolean;

  /** Throws if the command is no longer wanted. Called before each attempt. */
  checkWanted?(): void;
  /** Appends the command's own fields, name first. Called for each attempt, under encryption more than once. */
  write(writer: Writer, context: OperationContext): DocumentSequence | undefined;
  /** The result, from a reply with `ok: 1`. */
  read(reply: Reply, context: OperationContext): T | typeof MORE;
  /** Whether it answers the failure of a retryable write by repeating its statements in several commands. */
  divides?(error: DriverException): boolean;
  /** Whether it answers a command that is too large once encrypted, and was not sent, with one of half the statements. */
  halves?(): boolean;
  /** Cleans up after a reply that will not be read, since the caller has gone or the command failed its write concern. */
  discard?(reply: Reply, context: OperationContext): void;
  /** Learns from a failure that came after the caller had gone. */
  discardRefusal?(error: DriverException): void;
  /** Puts the user's values in a reply with `ok: 0` under the type map, before it becomes an exception. */
  mapFailure?(reply: Reply): void;
  /** The exception for the caller, when it is not `error` itself. */
  explain?(error: unknown, failures: Failures): unknown;
}

/** Whether it only frees what a server holds, and so goes on while the Manager closes. */
export function cleansUp(kind: OperationKind): boolean {
  return kind === 'cleanup' || kind === 'abort';
}
