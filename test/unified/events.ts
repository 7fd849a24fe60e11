// The format's events: their names in the driver, and how they are matched.
import type { EntityMap } from './entity-map';
import { check, checkFields, fail, type Fields, lookUp, onlyField } from './format';
import { difference, firstOf, show } from './match';

/** An event that a client published, under the format's name for it. */
export interface Observed {
  readonly name: string;
  readonly event: Fields;
}

const COMMAND = 'commandName databaseName hasServiceId hasServerConnectionId';
const DESCRIPTIONS = 'previousDescription newDescription';

/** For each event: its `eventType`, the subscriber's method, and the fields that a file may assert. */
export const EVENTS: Record<string, readonly [type: string, method: string, fields?: string]> = {
  commandStartedEvent: ['command', 'commandStarted', `${COMMAND} command`],
  commandSucceededEvent: ['command', 'commandSucceeded', `${COMMAND} reply`],
  commandFailedEvent: ['command', 'commandFailed', COMMAND],
  poolCreatedEvent: ['cmap', 'connectionPoolCreated'],
  poolReadyEvent: ['cmap', 'connectionPoolReady'],
  poolClearedEvent: ['cmap', 'connectionPoolCleared', 'hasServiceId interruptInUseConnections'],
  poolClosedEvent: ['cmap', 'connectionPoolClosed'],
  connectionCreatedEvent: ['cmap', 'connectionCreated'],
  connectionReadyEvent: ['cmap', 'connectionReady'],
  connectionClosedEvent: ['cmap', 'connectionClosed', 'reason'],
  connectionCheckOutStartedEvent: ['cmap', 'connectionCheckOutStarted'],
  connectionCheckOutFailedEvent: ['cmap', 'connectionCheckOutFailed', 'reason'],
  connectionCheckedOutEvent: ['cmap', 'connectionCheckedOut'],
  connectionCheckedInEvent: ['cmap', 'connectionCheckedIn'],
  serverDescriptionChangedEvent: ['sdam', 'serverDescriptionChanged', DESCRIPTIONS],
  serverHeartbeatStartedEvent: ['sdam', 'serverHeartbeatStarted', 'awaited'],
  serverHeartbeatSucceededEvent: ['sdam', 'serverHeartbeatSucceeded', 'awaited'],
  serverHeartbeatFailedEvent: ['sdam', 'serverHeartbeatFailed', 'awaited'],
  topologyDescriptionChangedEvent: ['sdam', 'topologyDescriptionChanged', DESCRIPTIONS],
  topologyOpeningEvent: ['sdam', 'topologyOpening'],
  topologyClosedEvent: ['sdam', 'topologyClosed'],
};

/** Checks one entry of a test's `expectEvents`. */
export function assertEvents(expected: Fields, entities: EntityMap): void {
  checkFields('expectEvents', expected, 'client events', 'eventType ignoreExtraEvents');
  const { client, events, eventType = 'command', ignoreExtraEvents } = expected;
  check(
    Object.values(EVENTS).some(([type]) => type === eventType),
    `The runner does not know the event type "${eventType}".`,
  );
  const actual: Observed[] = entities.get(client, 'client').events.filter(({ name }) => EVENTS[name][0] === eventType);
  const found =
    firstOf(events, (event: Fields, at) => eventDifference(event, actual[at], entities, `${client}.events[${at}]`)) ??
    (actual.length > events.length && !ignoreExtraEvents
      ? `${client}: expected only ${events.length} events.`
      : undefined);
  if (found === undefined) return;
  const lines = actual.map(
    ({ name, event }) => `${name} ${show(event.command ?? event.commandName ?? event.reason ?? '')}`,
  );
  fail(`${found}\nThe events:\n${lines.join('\n')}`);
}

/** How many of the events match the expected one. */
export function countEvents(expected: Fields, events: readonly Observed[], entities: EntityMap): number {
  lookUp('event', EVENTS, onlyField('An event', expected)[0]);
  return events.filter((observed) => eventDifference(expected, observed, entities, 'event') === undefined).length;
}

function eventDifference(expected: Fields, observed: Observed | undefined, entities: EntityMap, path: string) {
  const [name, fields] = onlyField('An event', expected);
  checkFields(name, fields, '', lookUp('event', EVENTS, name)[2]);
  if (observed?.name !== name) return `${path}: expected ${name}, and found ${observed?.name ?? 'none'}.`;
  const { event } = observed;
  const actual = {
    ...event,
    hasServiceId: event.serviceId !== undefined,
    hasServerConnectionId: event.serverConnectionId > 0,
    previousDescription: { type: event.previousDescription?.type },
    newDescription: { type: event.newDescription?.type },
  };
  return firstOf(Object.keys(fields), (key) =>
    difference(fields[key], actual[key], { entities, path: `${path}.${key}`, level: 'root' }),
  );
}
