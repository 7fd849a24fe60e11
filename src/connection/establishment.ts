import type { Socket } from 'node:net';
import type { ConnectionStage } from '../errors/exceptions';
import { startTimer } from './clock';
import type { Connection } from './connection';
import type { Deadline } from './deadline';

/**
 * One try at making a connection usable. It knows how far it has come, and it ends as soon as the connection is
 * destroyed or the deadline passes, whatever it is waiting for, taking its sockets and timers with it.
 */
export class Establishment {
  stage: ConnectionStage = 'connect';
  readonly connection: Connection;
  readonly deadline: Deadline;
  readonly #undo: (() => void)[] = [];
  #reject: ((reason: unknown) => void) | undefined;

  constructor(connection: Connection, deadline: Deadline) {
    this.connection = connection;
    this.deadline = deadline;
  }

  /** Settles as `work` does, unless the establishment fails first. */
  async run(work: () => Promise<void>): Promise<void> {
    const { connection, deadline } = this;
    const activity = `connecting to ${connection.address}`;
    deadline.check(activity);
    const stopWatching = deadline.watch(activity, (reason) => this.fail(reason));
    connection.abortConnect = (): void => this.fail(connection.failure ?? new Error('the connection was closed'));
    try {
      await new Promise<void>((resolve, reject) => {
        this.#reject = reject;
        if (connection.closed) connection.abortConnect?.();
        else work().then(resolve, (error: unknown) => this.fail(error));
      });
    } finally {
      stopWatching();
      this.#reject = connection.abortConnect = undefined;
    }
  }

  /** Ends the establishment with `reason`. Only the first call counts. */
  fail(reason: unknown): void {
    const reject = this.#reject;
    if (reject === undefined) return;
    this.#reject = undefined;
    reject(reason);
    this.#undo.forEach((undo) => undo());
  }

  /** Has `undo` called if the establishment fails. */
  onFailure(undo: () => void): void {
    this.#undo.push(undo);
  }

  /** Makes the socket's errors the establishment's. The listener stays, so that a late error is never unhandled. */
  own<T extends Socket>(socket: T): T {
    this.onFailure(() => socket.destroy());
    // Each further address of a name gets a new handle, which knows nothing of the first one's unref.
    if (this.connection.background) socket.on('connectionAttempt', () => socket.unref()).unref();
    return socket.on('error', (error) => this.fail(error));
  }

  /** A timer that holds the process open only if the connection does. The returned function cancels it. */
  startTimer(ms: number, callback: () => void): () => void {
    const stop = startTimer(ms, callback, this.connection.background ? 'background' : undefined);
    this.onFailure(stop);
    return stop;
  }

  /** A promise that also rejects when the establishment fails. Once the establishment has ended, `start` is not called. */
  wait<T>(start: (resolve: (value: T) => void, reject: (reason: unknown) => void) => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const abandon = (): void => reject(new Error('the connection was closed'));
      if (this.#reject === undefined) return abandon();
      this.onFailure(abandon);
      start(resolve, reject);
    });
  }
}
