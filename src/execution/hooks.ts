import type { TypeMap } from '../bson/type-map';
import type { Document } from '../bson/values';

/** A command that is about to be sent, for a tracing agent. */
export interface WatchedCommand {
  /** A new comment in it is sent. */
  readonly command: Document;
  readonly database: string;
  /** Whether the user wrote the command, and no helper. */
  readonly isGeneric: boolean;
  readonly address: string;
  readonly connectionId: number;
  /** Resolves with a function that decodes the reply. */
  readonly reply: Promise<() => Document>;
}

/** Where the drop-in steps into an operation, to look to its users as `mongodb` does. */
export interface Hooks {
  /** How events and agents see a command. */
  commandTypeMap(isGeneric: boolean): TypeMap;
  /** How they see its reply. */
  readonly replyTypeMap: TypeMap;
  /** Whether `watch` is wanted now. */
  readonly isWatching: boolean;
  /** Called in the async context of the command's caller. */
  watch(command: WatchedCommand): void;
  /** What an operation must wait for before it waits for a server, if anything. */
  beforeSelection(): Promise<void> | undefined;
}
