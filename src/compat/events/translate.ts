import { Long } from 'bson';
import type { Document, Events, ServerDescriptionView, TopologyDescriptionView } from '../../index';
import type { MongoOptions } from '../client/mongo-options';
import { toMongoError } from '../errors/translate';
import { ServerDescription } from '../topology/descriptions';
import { describe } from '../topology/topology';
import * as classes from './classes';

const CLASSES: Record<keyof Events, new (fields: Document) => object> = {
  commandStarted: classes.CommandStartedEvent,
  commandSucceeded: classes.CommandSucceededEvent,
  commandFailed: classes.CommandFailedEvent,
  topologyOpening: classes.TopologyOpeningEvent,
  topologyDescriptionChanged: classes.TopologyDescriptionChangedEvent,
  topologyClosed: classes.TopologyClosedEvent,
  serverOpening: classes.ServerOpeningEvent,
  serverDescriptionChanged: classes.ServerDescriptionChangedEvent,
  serverClosed: classes.ServerClosedEvent,
  serverHeartbeatStarted: classes.ServerHeartbeatStartedEvent,
  serverHeartbeatSucceeded: classes.ServerHeartbeatSucceededEvent,
  serverHeartbeatFailed: classes.ServerHeartbeatFailedEvent,
  connectionPoolCreated: classes.ConnectionPoolCreatedEvent,
  connectionPoolReady: classes.ConnectionPoolReadyEvent,
  connectionPoolCleared: classes.ConnectionPoolClearedEvent,
  connectionPoolClosed: classes.ConnectionPoolClosedEvent,
  connectionCreated: classes.ConnectionCreatedEvent,
  connectionReady: classes.ConnectionReadyEvent,
  connectionClosed: classes.ConnectionClosedEvent,
  connectionCheckOutStarted: classes.ConnectionCheckOutStartedEvent,
  connectionCheckOutFailed: classes.ConnectionCheckOutFailedEvent,
  connectionCheckedOut: classes.ConnectionCheckedOutEvent,
  connectionCheckedIn: classes.ConnectionCheckedInEvent,
};

/** Whether the driver has an event of this name. */
export function isMonitoringEvent(name: string | symbol): name is keyof Events {
  return Object.hasOwn(CLASSES, name);
}

/** Changes a command into what `mongodb` would show: it has numbers where the driver sends an int64. */
export function toMongoCommand(command: Document): Document {
  for (const name of ['batchSize', 'maxTimeMS'])
    if (Long.isLong(command[name])) command[name] = command[name].toNumber();
  return command;
}

/** `mongodb`'s form of one of the driver's events. */
export function toMongoEvent(name: keyof Events, event: object, options: MongoOptions): object {
  const { operationId, duration, ...rest } = event as Document;
  const fields: Document = { name, ...rest };
  if (duration !== undefined)
    fields[name.startsWith('connection') ? 'durationMS' : 'duration'] = Math.round(duration as number);
  if ('failure' in fields) fields.failure = toMongoError(fields.failure);
  if (name.startsWith('command')) {
    if (name === 'commandStarted') toMongoCommand(fields.command as Document);
    const id = fields.serverConnectionId as number | bigint | undefined;
    fields.serverConnectionId = id === undefined ? null : BigInt(id);
  } else if (name.startsWith('serverHeartbeat')) {
    fields.connectionId = fields.address;
    delete fields.address;
  } else if (name.endsWith('DescriptionChanged')) {
    for (const side of ['previousDescription', 'newDescription']) {
      fields[side] =
        name === 'serverDescriptionChanged'
          ? new ServerDescription(fields[side] as ServerDescriptionView, toMongoError)
          : describe(fields[side] as TopologyDescriptionView, options);
    }
  }
  return new CLASSES[name](fields);
}
