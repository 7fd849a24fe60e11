// Sets fail points, learns from the servers' own counts which of them struck, and turns them off.
import type { Document } from 'mongodb';
import type { Member } from '../support/deployments';
import { eventually } from '../support/wait';
import type { Deployment } from './deployment';

const HANG = 'hangBeforeWaitingForWriteConcern';
const MAX_TIME_EXPIRED = 50;

export class FailPoints {
  /** For each server whose `failCommand` is set: the fault's name, and how often it had been entered by then. */
  readonly #set = new Map<Member, { name: string; count: number }>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly deployment: Deployment,
    private readonly struck: string[],
  ) {}

  /** Replaces what was set before. Calls take turns, so that each count is compared with the one before it. */
  failCommand(member: Member, name: string, times: number, data?: Document): Promise<unknown> {
    return (this.#last = this.#last.then(async () => {
      const count = await this.#configure(member, 'failCommand', times > 0 ? { times } : 'off', data);
      const before = this.#set.get(member);
      if (before && count > before.count) this.struck.push(before.name);
      this.#set.set(member, { name, count });
    }));
  }

  /** Holds each write once it is applied, until `release`. The result tells whether one has been held. */
  async hang(member: Member): Promise<() => Promise<boolean>> {
    const timesEntered = (await this.#configure(member, HANG, 'alwaysOn')) + 1;
    return () =>
      this.deployment.admin(member, { waitForFailPoint: HANG, timesEntered, maxTimeMS: 20 }).then(
        () => true,
        (error) => (error.code === MAX_TIME_EXPIRED ? false : Promise.reject(error)),
      );
  }

  async release(member: Member): Promise<void> {
    await this.#configure(member, HANG, 'off');
  }

  /** For a server that was killed. */
  forget(member: Member): void {
    this.#set.delete(member);
  }

  async turnAllOff(): Promise<void> {
    for (const member of [...this.#set.keys()]) await this.failCommand(member, 'none', 0);
  }

  async #configure(member: Member, configureFailPoint: string, mode: unknown, data: Document = {}): Promise<number> {
    return (await eventually(() => this.deployment.admin(member, { configureFailPoint, mode, data }))).count;
  }
}
