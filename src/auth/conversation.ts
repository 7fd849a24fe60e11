import type { Document } from '../bson/values';

/** All the I/O that a mechanism may do, given to it by the connection that it authenticates. */
export interface Channel {
  /** Runs a command in the credential's database. Rejects with a ServerException on `ok: 0`. */
  send(command: Document): Promise<Document>;
  /** Runs one of the user's callbacks under a time limit. `name` is its option, for the error. */
  ask(name: string, callback: (signal: AbortSignal, timeoutMS: number) => unknown): Promise<unknown>;
  /** Monotonic milliseconds. */
  now(): number;
  sleep(ms: number): Promise<void>;
}

/**
 * One connection's authentication. Any error that is not a DriverException is taken as the reason for an
 * AuthenticationException, so its message must read as a clause and hold no secret.
 */
export interface Conversation {
  /** The mechanism's name; after negotiation, the chosen one. */
  readonly mechanism: string;
  /** The first command, if it can travel inside the handshake. */
  readonly speculative?: Document;
  /** Authenticates, going on from the server's answer to `speculative` if it gave one. Run again to reauthenticate. */
  run(channel: Channel, offer: ServerOffer): Promise<void>;
}

/** What a handshake's reply says about authentication, not yet checked. */
export interface ServerOffer {
  readonly speculativeAuthenticate?: unknown;
  readonly saslSupportedMechs?: unknown;
}

/** Starts a conversation for each connection of one Manager, and keeps what they share. */
export type Mechanism = () => Conversation;
