import type { Document } from '../bson/values';
import type { EventHub } from './event-hub';
import type { CommandStartedEvent } from './events';
import { isSensitive, redactFailure } from './redaction';

/** The end of a started command. Call exactly one of the two, once. */
export interface CommandOutcome {
  succeeded(reply: Document, duration: number): void;
  failed(error: unknown, duration: number): void;
}

/** Publishes a command's start, and later its end, with credentials left out of both. */
export function startCommand(hub: EventHub, info: CommandStartedEvent): CommandOutcome {
  const { command, ...common } = info;
  const sensitive = isSensitive(info.commandName, command);
  hub.publish('commandStarted', { ...common, command: sensitive ? {} : command });
  return {
    succeeded(reply: Document, duration: number): void {
      hub.publish('commandSucceeded', { ...common, duration, reply: sensitive ? {} : reply });
    },
    failed(error: unknown, duration: number): void {
      hub.publish('commandFailed', { ...common, duration, failure: sensitive ? redactFailure(error) : error });
    },
  };
}
