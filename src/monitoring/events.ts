import type { Document, ObjectId } from '../bson/values';
import type { ReadPreference } from '../options/read-preference';

/** An event about one server. */
export interface AddressedEvent {
  /** The server's `host:port` or socket path. */
  readonly address: string;
}

/** An event that ends a wait. */
export interface TimedEvent {
  /** How long it took, in milliseconds with a fraction. */
  readonly duration: number;
}

/** An event about one pooled connection. */
export interface ConnectionEvent extends AddressedEvent {
  /** The driver's number for the connection, counted from 1 in each pool. */
  readonly connectionId: number;
}

/** What the three events of one command share. */
export interface CommandEvent extends ConnectionEvent {
  /** The command's first key. */
  readonly commandName: string;
  /** The database that the command runs on. */
  readonly databaseName: string;
  /** Pairs a start with its success or failure. */
  readonly requestId: number;
  /** The same for every command of one operation, such as the batches of a bulk write. */
  readonly operationId: number;
  /** The server's number for the connection, as in its log. */
  readonly serverConnectionId?: number | bigint;
  /** The mongos behind a load balancer. */
  readonly serviceId?: ObjectId;
}

/** A command is about to be sent. */
export interface CommandStartedEvent extends CommandEvent {
  /** The command as sent, or an empty document when it may hold credentials. */
  readonly command: Document;
}

/** The server answered `ok: 1`, which it also does when single writes fail. */
export interface CommandSucceededEvent extends CommandEvent, TimedEvent {
  /** The reply, or an empty document when the command may hold credentials. */
  readonly reply: Document;
}

/** The server answered `ok: 0`, or no answer came. */
export interface CommandFailedEvent extends CommandEvent, TimedEvent {
  /** The exception, or an abort's reason. A refusal of a command with credentials keeps only its code and labels. */
  readonly failure: unknown;
}

/** A server as the driver saw it at one moment. */
export interface ServerDescriptionView extends AddressedEvent {
  /** Such as `Standalone`, `RSPrimary`, `Mongos` or `Unknown`. */
  readonly type: string;
  /** The server's last `hello` reply. */
  readonly hello?: Document;
  /** The average round trip, in milliseconds. */
  readonly roundTripTime?: number | null;
  /** Why the server is `Unknown`. */
  readonly error?: Error | null;
}

/** A deployment as the driver saw it at one moment. */
export interface TopologyDescriptionView {
  /** Such as `Single`, `ReplicaSetWithPrimary`, `Sharded` or `Unknown`. */
  readonly type: string;
  /** The replica set's name. */
  readonly setName?: string | null;
  /** The servers, by address. */
  readonly servers: ReadonlyMap<string, ServerDescriptionView>;
  /** Whether a read with this preference, by default primary, would find a server. */
  hasReadableServer(readPreference?: ReadPreference): boolean;
  /** Whether a write would find a server. */
  hasWritableServer(): boolean;
}

/** An event about a Manager's deployment. */
export interface TopologyEvent {
  /** Tells the Managers of one process apart. */
  readonly topologyId: number;
}

/** A server joined or left the deployment. */
export interface ServerEvent extends TopologyEvent, AddressedEvent {}

/** Something about a server changed, other than its round-trip time. */
export interface ServerDescriptionChangedEvent extends ServerEvent {
  /** The server before the change. */
  readonly previousDescription: ServerDescriptionView;
  /** The server after it. */
  readonly newDescription: ServerDescriptionView;
}

/** The deployment's type, its members or one of their descriptions changed. */
export interface TopologyDescriptionChangedEvent extends TopologyEvent {
  /** The deployment before the change. */
  readonly previousDescription: TopologyDescriptionView;
  /** The deployment after it. */
  readonly newDescription: TopologyDescriptionView;
}

/** A monitor began to check its server. */
export interface ServerHeartbeatStartedEvent extends AddressedEvent {
  /** Whether the server holds its answer until something changes. If so, `duration` is not a round trip. */
  readonly awaited: boolean;
}

/** A server answered its monitor. */
export interface ServerHeartbeatSucceededEvent extends ServerHeartbeatStartedEvent, TimedEvent {
  /** The `hello` reply. */
  readonly reply: Document;
}

/** A monitor's check failed. */
export interface ServerHeartbeatFailedEvent extends ServerHeartbeatStartedEvent, TimedEvent {
  /** The exception. */
  readonly failure: unknown;
}

/** A server got its pool. */
export interface ConnectionPoolCreatedEvent extends AddressedEvent {
  /** The limits in force. */
  readonly options: Readonly<
    Record<'maxPoolSize' | 'minPoolSize' | 'maxConnecting' | 'maxIdleTimeMS' | 'waitQueueTimeoutMS', number>
  >;
}

/** A pool gave up its present connections after a failure. */
export interface ConnectionPoolClearedEvent extends AddressedEvent {
  /** Behind a load balancer, the one mongos whose connections go. */
  readonly serviceId?: ObjectId;
  /** Whether running commands were cut off too. */
  readonly interruptInUseConnections: boolean;
}

/** A connection finished its handshake and authentication. */
export interface ConnectionReadyEvent extends ConnectionEvent, TimedEvent {}

/** A connection left its pool. */
export interface ConnectionClosedEvent extends ConnectionEvent {
  /** `stale` means that the pool was cleared, and `idle` that `maxIdleTimeMS` passed. */
  readonly reason: 'stale' | 'idle' | 'error' | 'poolClosed';
}

/** An operation got a connection. */
export interface ConnectionCheckedOutEvent extends ConnectionEvent, TimedEvent {}

/** An operation got no connection. */
export interface ConnectionCheckOutFailedEvent extends AddressedEvent, TimedEvent {
  /** `timeout` covers an abort as well, and `connectionError` a paused pool. */
  readonly reason: 'poolClosed' | 'timeout' | 'connectionError';
}

/** Each event's type, under the name of the subscriber's method that receives it. */
export interface Events {
  /** A command is about to be sent. */
  commandStarted: CommandStartedEvent;
  /** The server answered with `ok: 1`, even if writes failed. */
  commandSucceeded: CommandSucceededEvent;
  /** The server refused a command, or no answer came. */
  commandFailed: CommandFailedEvent;
  /** Discovery began. */
  topologyOpening: TopologyEvent;
  /** What is known of the deployment changed. */
  topologyDescriptionChanged: TopologyDescriptionChangedEvent;
  /** The Manager was closed. */
  topologyClosed: TopologyEvent;
  /** A server joined the known ones. */
  serverOpening: ServerEvent;
  /** What is known of a server changed. */
  serverDescriptionChanged: ServerDescriptionChangedEvent;
  /** A server is no longer watched. */
  serverClosed: ServerEvent;
  /** A monitor began a check. */
  serverHeartbeatStarted: ServerHeartbeatStartedEvent;
  /** A check was answered. */
  serverHeartbeatSucceeded: ServerHeartbeatSucceededEvent;
  /** A check failed. */
  serverHeartbeatFailed: ServerHeartbeatFailedEvent;
  /** A server got its pool. */
  connectionPoolCreated: ConnectionPoolCreatedEvent;
  /** A pool may now hand out connections. */
  connectionPoolReady: AddressedEvent;
  /** A pool's connections became stale. */
  connectionPoolCleared: ConnectionPoolClearedEvent;
  /** A pool was closed for good. */
  connectionPoolClosed: AddressedEvent;
  /** A connection is about to be opened. */
  connectionCreated: ConnectionEvent;
  /** A connection finished its handshake and authentication. */
  connectionReady: ConnectionReadyEvent;
  /** A connection was closed. */
  connectionClosed: ConnectionClosedEvent;
  /** An operation asked for a connection. */
  connectionCheckOutStarted: AddressedEvent;
  /** An operation got no connection. */
  connectionCheckOutFailed: ConnectionCheckOutFailedEvent;
  /** An operation got a connection. */
  connectionCheckedOut: ConnectionCheckedOutEvent;
  /** A connection went back to its pool. */
  connectionCheckedIn: ConnectionEvent;
}

/**
 * An object with a method for each event that it wants. Methods are called synchronously and never awaited;
 * one that throws or rejects disturbs neither the operation nor the other subscribers.
 */
export type Subscriber = { [Name in keyof Events]?: (event: Events[Name]) => unknown } & {
  /** PHP's name for `serverDescriptionChanged`. It is called when that method is absent. */
  serverChanged?: (event: ServerDescriptionChangedEvent) => unknown;
  /** PHP's name for `topologyDescriptionChanged`. It is called when that method is absent. */
  topologyChanged?: (event: TopologyDescriptionChangedEvent) => unknown;
};
