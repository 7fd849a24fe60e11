import { type Binary, type Document, type Session, type Timestamp } from '../../index';
import { now } from '../../internal';
import { libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import type { MongoOptions } from '../client/mongo-options';
import {
  MongoAPIError,
  MongoExpiredSessionError,
  MongoInvalidArgumentError,
  MongoRuntimeError,
} from '../errors/classes';
import { refuseOtherCopy, throwMongoError } from '../errors/translate';
import { TypedEventEmitter } from '../events/typed-event-emitter';
import { ServerSession } from './server-session';
import { driverOptionsOf, Transaction, type TransactionOptions } from './transaction';
import { withTransaction } from './with-transaction';

/** The options of `startSession`. Others are passed over. */
export interface ClientSessionOptions {
  readonly causalConsistency?: boolean;
  readonly snapshot?: boolean;
  readonly defaultTransactionOptions?: TransactionOptions;
  readonly defaultTimeoutMS?: number;
}

interface TimeLimit {
  readonly timeoutMS?: number;
}

/** The key of the driver's Session. It is no private field, so that a Proxy of the session works. */
const SESSION = Symbol.for('mongowire.session');

/** A sequence of operations, for transactions, causal consistency or snapshot reads. */
export class ClientSession extends TypedEventEmitter implements AsyncDisposable {
  readonly client: MongoClient;
  readonly clientOptions: MongoOptions;
  readonly explicit = true;
  readonly snapshotEnabled: boolean;
  readonly supports: { causalConsistency: boolean };
  readonly timeoutMS: number | undefined;
  defaultTransactionOptions: TransactionOptions;
  hasEnded = false;
  transaction = new Transaction();
  /** Started on first use, since the client may be between `close()` and `connect()`. */
  declare [SESSION]: { readonly session: Session; readonly serverSession: ServerSession } | undefined;

  constructor(client: MongoClient, options: ClientSessionOptions) {
    super();
    this.snapshotEnabled = options.snapshot === true;
    if (this.snapshotEnabled && options.causalConsistency === true)
      throw new MongoInvalidArgumentError('Properties "causalConsistency" and "snapshot" are mutually exclusive');
    this.client = client;
    this.clientOptions = client.options;
    this.supports = { causalConsistency: options.causalConsistency ?? !this.snapshotEnabled };
    this.timeoutMS = options.defaultTimeoutMS ?? client.timeoutMS;
    this.defaultTransactionOptions = { ...options.defaultTransactionOptions };
    Object.defineProperty(this, SESSION, { writable: true });
    client.s.activeSessions.add(this);
  }

  get id(): { id: Binary } {
    return this.serverSession.id;
  }

  get serverSession(): ServerSession {
    return started(this).serverSession;
  }

  get clusterTime(): Document | undefined {
    return this[SESSION]?.session.getClusterTime() ?? undefined;
  }

  set clusterTime(time: Document | null | undefined) {
    started(this).session.replaceTime('clusterTime', () => time == null || this.advanceClusterTime(time));
  }

  get operationTime(): Timestamp | undefined {
    return this[SESSION]?.session.getOperationTime() ?? undefined;
  }

  set operationTime(time: Timestamp | null | undefined) {
    started(this).session.replaceTime('operationTime', () => time == null || this.advanceOperationTime(time));
  }

  get snapshotTime(): Timestamp | undefined {
    return this[SESSION]?.session.getSnapshotTime() ?? undefined;
  }

  get loadBalanced(): boolean {
    return this.client.topology?.description.type === 'LoadBalanced';
  }

  get isPinned(): boolean {
    return this.transaction.isPinned;
  }

  /** Aborts any open transaction, and emits `ended`. No failure of the server's rejects it. */
  async endSession(options?: TimeLimit | null): Promise<void> {
    const isFirst = !this.hasEnded;
    this.hasEnded = true;
    this.client.s.activeSessions.delete(this);
    const ending = this[SESSION]?.session.endSession({ timeoutMS: options?.timeoutMS });
    if (isFirst) this.emit('ended', this);
    await ending?.catch(throwMongoError);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.endSession();
  }

  advanceOperationTime(operationTime: Timestamp): void {
    try {
      started(this).session.advanceOperationTime(operationTime);
    } catch (error) {
      throwMongoError(error);
    }
  }

  advanceClusterTime(clusterTime: Document | null): void {
    if (typeof clusterTime !== 'object' || clusterTime === null)
      throw new MongoInvalidArgumentError('input cluster time must be an object');
    if ((clusterTime.clusterTime as Timestamp | undefined)?._bsontype !== 'Timestamp')
      throw new MongoInvalidArgumentError('input cluster time "clusterTime" property must be a valid BSON Timestamp');
    const { hash, keyId } = Object(clusterTime.signature) as { hash?: Binary; keyId?: unknown };
    if (hash?._bsontype !== 'Binary' || keyId == null) {
      throw new MongoInvalidArgumentError(
        'input cluster time must have a valid "signature" property with BSON Binary hash and BSON Long keyId',
      );
    }
    started(this).session.advanceClusterTime(clusterTime);
  }

  equals(other: unknown): boolean {
    return other instanceof ClientSession && Buffer.compare(this.id.id.buffer, other.id.id.buffer) === 0;
  }

  /** The driver draws each number when its command is sent. */
  incrementTransactionNumber(): never {
    throw new MongoAPIError(
      'mongowire-compat numbers transactions itself: incrementTransactionNumber is not supported.',
    );
  }

  inTransaction(): boolean {
    return this.transaction.isActive;
  }

  startTransaction(options?: TransactionOptions | null): void {
    const session = usable(this);
    const transaction = new Transaction(session, [options, this.defaultTransactionOptions, this.clientOptions]);
    try {
      session.startTransaction(driverOptionsOf(transaction));
    } catch (error) {
      throwMongoError(error);
    }
    this.transaction = transaction;
  }

  async commitTransaction(options?: TimeLimit | null): Promise<void> {
    await usable(this).commitTransaction({ timeoutMS: options?.timeoutMS }).catch(throwMongoError);
  }

  async abortTransaction(options?: TimeLimit | null): Promise<void> {
    await usable(this).abortTransaction({ timeoutMS: options?.timeoutMS }).catch(throwMongoError);
  }

  /** Runs `callback` in a transaction and commits, again while a MongoError's labels allow it. */
  async withTransaction<T>(
    callback: (session: ClientSession) => Promise<T>,
    options?: (TransactionOptions & TimeLimit) | null,
  ): Promise<T> {
    const session = usable(this);
    const transaction = new Transaction(session, [options, this.defaultTransactionOptions, this.clientOptions]);
    const attempt = (): Promise<T> => {
      this.transaction = transaction;
      return callback(this);
    };
    const timeoutMS = options?.timeoutMS ?? this.timeoutMS;
    return await withTransaction(session, attempt, { ...driverOptionsOf(transaction), timeoutMS });
  }

  /** Stops a session that was put into a document by mistake. */
  toBSON(): never {
    throw new MongoRuntimeError('ClientSession cannot be serialized to BSON.');
  }
}

/** The driver's Session for an operation that is given `session`, which counts as a use of it. */
export function librarySessionOf(session: unknown): Session | undefined {
  if (session == null) return undefined;
  if (!(session instanceof ClientSession)) {
    refuseOtherCopy('The "session" option', session);
    throw new MongoInvalidArgumentError('The "session" option must be a ClientSession of the same MongoClient');
  }
  const own = usable(session);
  session.serverSession.lastUse = Math.floor(now());
  return own;
}

function usable(owner: ClientSession): Session {
  if (owner.hasEnded) throw new MongoExpiredSessionError('Use of expired sessions is not permitted');
  return started(owner).session;
}

function started(owner: ClientSession): NonNullable<ClientSession[typeof SESSION]> {
  if (owner[SESSION] !== undefined) return owner[SESSION];
  try {
    const session = libraryClientOf(owner.client).startSession({
      snapshot: owner.snapshotEnabled,
      causalConsistency: Boolean(owner.supports.causalConsistency),
      defaultTimeoutMS: owner.timeoutMS,
    });
    return (owner[SESSION] = { session, serverSession: new ServerSession(session) });
  } catch (error) {
    throwMongoError(error);
  }
}
