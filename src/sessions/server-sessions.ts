import { encodeElements } from '../bson/encode';
import { UUID } from '../bson/values';
import { now } from '../connection/clock';

const MINUTE_MS = 60_000;

/** What the server knows as a session: an id, and the transaction numbers used under it. */
export class ServerSession {
  readonly id = new UUID();
  /** The encoded `lsid` field. */
  readonly element = encodeElements({ lsid: { id: this.id } });
  txnNumber = 0;
  lastUse = now();
  /** A command of its own may still be running, so it is never reused. */
  dirty = false;
}

/** Server sessions for reuse. The last one in is the first one out, so that the server has to keep few. */
export class ServerSessionPool {
  readonly #idle: ServerSession[] = [];
  readonly #timeoutMinutes: () => number | undefined;

  /** `timeoutMinutes` gives the deployment's session timeout, or undefined where sessions do not expire. */
  constructor(timeoutMinutes: () => number | undefined) {
    this.#timeoutMinutes = timeoutMinutes;
  }

  acquire(): ServerSession {
    const time = now();
    let session = this.#idle.pop();
    while (session !== undefined && (session.dirty || this.expiresSoon(session, time))) session = this.#idle.pop();
    return session ?? new ServerSession();
  }

  release(session: ServerSession): void {
    const idle = this.#idle;
    // The returned session's last use stands in for the time, which saves reading the clock; `acquire` has the last word.
    while (idle.length > 0 && this.expiresSoon(idle[0], session.lastUse)) idle.shift();
    if (!session.dirty) idle.push(session);
  }

  /** Empties the pool, and gives what was in it. */
  drain(): ServerSession[] {
    return this.#idle.splice(0);
  }

  /** Whether the server may forget it within a minute. */
  expiresSoon(session: ServerSession, time: number = now()): boolean {
    const minutes = this.#timeoutMinutes();
    return minutes !== undefined && time - session.lastUse > (minutes - 1) * MINUTE_MS;
  }
}
