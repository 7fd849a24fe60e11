import type { Events } from './events';

/** What an event is about. The names are those of the log components. */
export type Topic = 'command' | 'topology' | 'connection';

/** Each event's topic and the `message` that the specifications give its log entry, where it has one. */
export const CATALOG: { readonly [Name in keyof Events]: readonly [topic: Topic, message?: string] } = {
  commandStarted: ['command', 'Command started'],
  commandSucceeded: ['command', 'Command succeeded'],
  commandFailed: ['command', 'Command failed'],
  topologyOpening: ['topology', 'Starting topology monitoring'],
  topologyDescriptionChanged: ['topology', 'Topology description changed'],
  topologyClosed: ['topology', 'Stopped topology monitoring'],
  serverOpening: ['topology', 'Starting server monitoring'],
  serverDescriptionChanged: ['topology'],
  serverClosed: ['topology', 'Stopped server monitoring'],
  serverHeartbeatStarted: ['topology', 'Server heartbeat started'],
  serverHeartbeatSucceeded: ['topology', 'Server heartbeat succeeded'],
  serverHeartbeatFailed: ['topology', 'Server heartbeat failed'],
  connectionPoolCreated: ['connection', 'Connection pool created'],
  connectionPoolReady: ['connection', 'Connection pool ready'],
  connectionPoolCleared: ['connection', 'Connection pool cleared'],
  connectionPoolClosed: ['connection', 'Connection pool closed'],
  connectionCreated: ['connection', 'Connection created'],
  connectionReady: ['connection', 'Connection ready'],
  connectionClosed: ['connection', 'Connection closed'],
  connectionCheckOutStarted: ['connection', 'Connection checkout started'],
  connectionCheckOutFailed: ['connection', 'Connection checkout failed'],
  connectionCheckedOut: ['connection', 'Connection checked out'],
  connectionCheckedIn: ['connection', 'Connection checked in'],
};

/** The events whose method has another name in PHP's `SDAMSubscriber`. */
export const PHP_NAMES: { readonly [Name in keyof Events]?: 'serverChanged' | 'topologyChanged' } = {
  serverDescriptionChanged: 'serverChanged',
  topologyDescriptionChanged: 'topologyChanged',
};

/** The log messages of server selection, which has no events. */
export const SELECTION_MESSAGES = {
  started: 'Server selection started',
  waiting: 'Waiting for suitable server to become available',
  succeeded: 'Server selection succeeded',
  failed: 'Server selection failed',
} as const;

/** How a log message spells out a pool event's `reason`. */
export const REASONS = {
  stale: 'Connection became stale because the pool was cleared',
  idle: 'Connection has been available but unused for longer than the configured max idle time',
  error: 'An error occurred while using the connection',
  poolClosed: 'Connection pool was closed',
  timeout: 'Wait queue timeout elapsed without a connection becoming available',
  connectionError: 'An error occurred while trying to establish a new connection',
} as const;
