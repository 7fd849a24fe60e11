import { Binary, type Session } from '../../index';
import { now } from '../../internal';

const MINUTE_MS = 60_000;

/** `session.serverSession`: what the server knows of a session. */
export class ServerSession {
  /** When an operation was last given the session, in the milliseconds of `performance.now()`. */
  lastUse = Math.floor(now());
  readonly #session: Session;
  #id: { id: Binary } | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  get id(): { id: Binary } {
    return (this.#id ??= { id: new Binary(this.#session.id.id.buffer, Binary.SUBTYPE_UUID) });
  }

  get txnNumber(): number {
    return this.#session.getTransactionNumber();
  }

  get isDirty(): boolean {
    return this.#session.isDirty();
  }

  /** Whether a server with that timeout may forget it within a minute. */
  hasTimedOut(sessionTimeoutMinutes: number): boolean {
    return now() - this.lastUse > (sessionTimeoutMinutes - 1) * MINUTE_MS;
  }
}
