import type { TypeMap } from '../../bson/type-map';
import type { Deadline } from '../../connection/deadline';
import { InvalidArgumentException } from '../../errors/exceptions';
import { checkOptionNames } from '../../errors/option-names';
import type { GetMoreSettings } from '../../execution/cursors/server-cursor';
import type { Call } from '../../execution/operation';
import { ReadConcern } from '../../options/read-concern';
import { PRIMARY, ReadPreference } from '../../options/read-preference';
import { WriteConcern } from '../../options/write-concern';
import type { CursorSettings } from '../cursors/cursor-reader';
import { Session } from '../session';
import type { BulkWriteCommandException } from '../writes/bulk-write-command-exception';
import type { BulkWriteException } from '../writes/bulk-write-exception';
import type { ManagerRuntime } from './manager-runtime';
import { instanceOption, wrongOption } from './option-values';
import { deadlineOf, type TimeoutMode, type WaitOptions } from './wait-options';

/** The options of the `execute…` methods. One that does not apply to a method is ignored by it. */
export interface ExecuteOptions extends WaitOptions {
  /** Which servers may answer a read. */
  readPreference?: ReadPreference;
  /** What a read may see. */
  readConcern?: ReadConcern;
  /** How widely a write must be confirmed. */
  writeConcern?: WriteConcern;
  /** The session, and with it any transaction, to run in. */
  session?: Session;
  /** How a cursor's documents, and your values in a write's result, are decoded. It replaces the Manager's map. */
  typeMap?: TypeMap;
  /** What `timeoutMS` covers on a cursor: by default its whole life, or on a tailable one each read. */
  timeoutMode?: TimeoutMode;
  /** Called when `signal` ends a bulk of which something was sent, before the call rejects. It is told how far that got. */
  onAbort?(this: void, failure: BulkWriteException | BulkWriteCommandException): void;
}

/** For each of the three options: whether the call takes the Manager's, only the caller's, or none. */
export type Uses = Readonly<Record<'readPreference' | 'readConcern' | 'writeConcern', 'inherited' | 'given' | 'none'>>;

const EXECUTE_OPTIONS: ReadonlySet<string> = new Set(
  'readPreference readConcern writeConcern session typeMap timeoutMS timeoutMode signal onAbort'.split(' '),
);
const NO_OPTIONS: ExecuteOptions = {};

/** Marks a call as part of work that began before close(). A symbol, which the check of option names passes over. @internal */
export const BEGUN: unique symbol = Symbol.for('mongowire.begun');

/** @internal */
export interface BegunOptions {
  [BEGUN]?: boolean;
}

/** The last argument of an `execute…` method, as options. */
export function optionsFrom(owner: string, given: unknown): ExecuteOptions {
  if (given == null) return NO_OPTIONS;
  if (given instanceof ReadPreference) return { readPreference: given };
  if (given instanceof WriteConcern) return { writeConcern: given };
  checkCallOptions(owner, given, EXECUTE_OPTIONS);
  return given;
}

/** Checks the names. A bare Session would pass for empty options, and its call would run outside its transaction. */
export function checkCallOptions(owner: string, given: unknown, known: ReadonlySet<string>): void {
  const name = given instanceof Session ? 'session' : given instanceof ReadConcern ? 'readConcern' : undefined;
  if (name !== undefined && known.has(name))
    throw new InvalidArgumentException(`${owner}: pass the ${name} in an object of options, as { ${name} }.`);
  checkOptionNames(owner, given, known);
}

/** The option `onAbort` of a bulk. */
export function onAbortOf(owner: string, { onAbort }: ExecuteOptions): ExecuteOptions['onAbort'] {
  if (onAbort == null || typeof onAbort === 'function') return onAbort ?? undefined;
  throw wrongOption(owner, 'onAbort', 'a function', onAbort);
}

/** Checks a call's options, fills in what they inherit, and starts its clock. */
export function resolveCall(
  owner: string,
  runtime: ManagerRuntime,
  address: string | undefined,
  options: ExecuteOptions,
  uses: Uses,
): Call {
  const { settings } = runtime;
  const session = instanceOption(owner, 'session', options.session, Session)?.stateFor(runtime);
  if (runtime.refusesCalls || runtime.request !== undefined)
    runtime.checkOpen(session, (options as BegunOptions)[BEGUN]);
  const deadline = deadlineOf(owner, options, session, settings.options.timeoutMS);
  let readPreference = instanceOption(owner, 'readPreference', options.readPreference, ReadPreference);
  let readConcern = instanceOption(owner, 'readConcern', options.readConcern, ReadConcern);
  let writeConcern = instanceOption(owner, 'writeConcern', options.writeConcern, WriteConcern);
  if (uses.readPreference === 'none') readPreference = undefined;
  if (uses.readConcern === 'none') readConcern = undefined;
  if (uses.writeConcern === 'none') writeConcern = undefined;
  const transaction = session?.join();
  if (transaction !== undefined) {
    if (readConcern !== undefined)
      throw new InvalidArgumentException('Cannot set read concern after starting a transaction.');
    if (writeConcern !== undefined)
      throw new InvalidArgumentException('Cannot set write concern after starting a transaction.');
    if (uses.readPreference !== 'none') readPreference ??= transaction.settings.readPreference;
    if (readPreference !== undefined && readPreference.mode !== 'primary') {
      throw new InvalidArgumentException(
        `The read preference in a transaction must be primary, not ${readPreference.mode}.`,
        { reason: 'transactionReadPreference', details: { what: readPreference.mode } },
      );
    }
  } else {
    if (uses.readPreference !== 'none')
      readPreference ??= uses.readPreference === 'inherited' ? settings.readPreference : PRIMARY;
    if (uses.readConcern === 'inherited') readConcern ??= settings.readConcern;
    if (uses.writeConcern === 'inherited') writeConcern ??= settings.writeConcern;
    if (session !== undefined && writeConcern?.isAcknowledged() === false) {
      throw unacknowledgedInSession();
    }
  }
  const sessionOwner = options.session;
  const attempt = session?.attempt;
  return { deadline, session, sessionOwner, transaction, attempt, address, readPreference, readConcern, writeConcern };
}

/** Nothing would say when such a write had finished, so the session could not be used again. */
export function unacknowledgedInSession(): InvalidArgumentException {
  return new InvalidArgumentException(
    'An explicit session cannot be used with an unacknowledged write concern (w: 0).',
    { reason: 'unacknowledged', details: { what: 'session' } },
  );
}

/** How a call's cursor is to be read. */
export function cursorSettingsOf(
  owner: string,
  runtime: ManagerRuntime,
  options: ExecuteOptions,
  { timeoutMS }: Deadline,
  getMore: GetMoreSettings,
): CursorSettings {
  const { timeoutMode } = options;
  const isTailable = getMore.type !== 'plain';
  if (timeoutMode != null) {
    if (timeoutMode !== 'iteration' && timeoutMode !== 'cursorLifetime') {
      throw wrongOption(owner, 'timeoutMode', "'cursorLifetime' or 'iteration'", timeoutMode);
    }
    if (timeoutMS === undefined) throw new InvalidArgumentException(`${owner}: timeoutMode needs timeoutMS.`);
    if (isTailable && timeoutMode !== 'iteration')
      throw new InvalidArgumentException(`${owner}: a tailable cursor's timeoutMode must be 'iteration'.`);
  }
  if (timeoutMS && (getMore.maxAwaitTimeMS ?? 0) >= timeoutMS) {
    throw new InvalidArgumentException(`${owner}: maxAwaitTimeMS must be less than timeoutMS.`);
  }
  const plan = runtime.planOf(options.typeMap);
  return { runtime, plan, getMore, timeoutMode: timeoutMode ?? (isTailable ? 'iteration' : 'cursorLifetime') };
}
