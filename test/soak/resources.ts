import { Socket } from 'node:net';
import timers from 'node:timers';

/**
 * Counts the client sockets and the `node:timers` timeouts that are made from now on, including those that do not hold
 * the process open. The driver takes its timers from that module; tests and Jest take the globals.
 */
export function watchResources() {
  const { setTimeout, clearTimeout } = timers;
  const { connect } = Socket.prototype;
  const pending = new Set<unknown>();
  const sockets = new Set<Socket>();
  Object.assign(timers, {
    setTimeout(callback: (...args: unknown[]) => void, ms: number, ...args: unknown[]) {
      const timer = setTimeout(() => (pending.delete(timer), callback(...args)), ms);
      pending.add(timer);
      return timer;
    },
    clearTimeout: (timer: NodeJS.Timeout) => (pending.delete(timer), clearTimeout(timer)),
  });
  Socket.prototype.connect = function (this: Socket, ...args: any[]) {
    sockets.add(this.once('close', () => sockets.delete(this)));
    return connect.apply(this, args as any);
  };
  return {
    count: () => ({
      sockets: [...sockets].filter((each) => !each.destroyed).length,
      timers: pending.size,
    }),
    stop() {
      Object.assign(timers, { setTimeout, clearTimeout });
      Socket.prototype.connect = connect;
    },
  };
}
