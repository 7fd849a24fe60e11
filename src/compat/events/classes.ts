// The classes of `mongodb`'s events. Their constructors are not public there: these take the event's fields.
import type { Document } from '../../index';

/** What the events of a command have in common. */
class CommandEvent {
  declare serviceId?: unknown;

  constructor(fields: Document) {
    Object.assign(this, fields);
  }

  get hasServiceId(): boolean {
    return Boolean(this.serviceId);
  }
}

/** A command is being sent. */
export class CommandStartedEvent extends CommandEvent {}
/** A command was answered. */
export class CommandSucceededEvent extends CommandEvent {}
/** A command failed. */
export class CommandFailedEvent extends CommandEvent {}

/** The base of the events of a pool. */
export class ConnectionPoolMonitoringEvent {
  time = new Date();

  constructor(fields: Document) {
    Object.assign(this, fields);
  }
}

/** A pool was made. */
export class ConnectionPoolCreatedEvent extends ConnectionPoolMonitoringEvent {}
/** A pool may be used. */
export class ConnectionPoolReadyEvent extends ConnectionPoolMonitoringEvent {}
/** A pool's connections were given up. */
export class ConnectionPoolClearedEvent extends ConnectionPoolMonitoringEvent {}
/** A pool was closed. */
export class ConnectionPoolClosedEvent extends ConnectionPoolMonitoringEvent {}
/** A connection is being opened. */
export class ConnectionCreatedEvent extends ConnectionPoolMonitoringEvent {}
/** A connection has logged in. */
export class ConnectionReadyEvent extends ConnectionPoolMonitoringEvent {}
/** A connection was closed. */
export class ConnectionClosedEvent extends ConnectionPoolMonitoringEvent {}
/** An operation asked for a connection. */
export class ConnectionCheckOutStartedEvent extends ConnectionPoolMonitoringEvent {}
/** It got none. */
export class ConnectionCheckOutFailedEvent extends ConnectionPoolMonitoringEvent {}
/** It got one. */
export class ConnectionCheckedOutEvent extends ConnectionPoolMonitoringEvent {}
/** It gave the connection back. */
export class ConnectionCheckedInEvent extends ConnectionPoolMonitoringEvent {}

/** What the events of discovery have in common. */
class DiscoveryEvent {
  constructor(fields: Document) {
    Object.assign(this, fields);
  }
}

/** The client began to look for servers. */
export class TopologyOpeningEvent extends DiscoveryEvent {}
/** What is known of the deployment changed. */
export class TopologyDescriptionChangedEvent extends DiscoveryEvent {}
/** The client was closed. */
export class TopologyClosedEvent extends DiscoveryEvent {}
/** A server is watched from now on. */
export class ServerOpeningEvent extends DiscoveryEvent {}
/** What is known of a server changed. */
export class ServerDescriptionChangedEvent extends DiscoveryEvent {}
/** A server is watched no longer. */
export class ServerClosedEvent extends DiscoveryEvent {}
/** A check of a server began. */
export class ServerHeartbeatStartedEvent extends DiscoveryEvent {}
/** The check was answered. */
export class ServerHeartbeatSucceededEvent extends DiscoveryEvent {}
/** The check failed. */
export class ServerHeartbeatFailedEvent extends DiscoveryEvent {}

/** The base of the steps of server selection. No client emits them, here or in `mongodb`: they are only logged. */
export class ServerSelectionEvent extends DiscoveryEvent {}
/** A selection began. */
export class ServerSelectionStartedEvent extends ServerSelectionEvent {}
/** It has to wait. */
export class WaitingForSuitableServerEvent extends ServerSelectionEvent {}
/** It found a server. */
export class ServerSelectionSucceededEvent extends ServerSelectionEvent {}
/** It found none. */
export class ServerSelectionFailedEvent extends ServerSelectionEvent {}

/** The answer to a look-up of SRV records. No client emits it either. */
export class SrvPollingEvent {
  srvRecords: { name: string; port: number }[];

  constructor(srvRecords: { name: string; port: number }[]) {
    this.srvRecords = srvRecords;
  }

  hostnames(): Set<string> {
    return new Set(this.srvRecords.map(({ name, port }) => `${name}:${port}`));
  }
}
