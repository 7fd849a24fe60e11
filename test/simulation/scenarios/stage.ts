import { Ledger } from '../checks/ledger';
import type { Closing, SessionUse } from '../checks/means';
import type { Problem } from '../checks/problem';
import { describeError } from '../world/describe';
import type { World } from '../world/world';
import { Client } from './client';
import type { Fate, Limit, Scenario } from './scenario';

/** What an actor throws on purpose. */
export class OwnError extends Error {
  override name = 'OwnError';
}

/** A session, as a step has it. */
export interface Held {
  readonly session: any;
  /** Work that may outlive the step, and that keeps the session from being collected. */
  readonly branches: Promise<unknown>[];
  /** Says that the caller is done with the session's transaction, so that from now on a rollback is owed. */
  release(): void;
}

/** What the steps of one scenario share: the client, and the records that the checks read. */
export class Stage {
  readonly client: Client;
  readonly ledger: Ledger;
  readonly problems: Problem[] = [];
  /** Checks that steps leave for the end, when no command is on its way. */
  readonly lastChecks: (() => void)[] = [];
  /** The calls of the client that have not settled. */
  readonly calls = new Set<{ name: string; startedAt: number }>();
  readonly sessionUses: SessionUse[] = [];
  readonly keptSessions: { hasEnded: boolean }[] = [];
  closing: Closing | undefined;
  #closed: Promise<void> | undefined;
  #tasks = 0;
  #onIdle: (() => void) | undefined;

  constructor(
    readonly world: World,
    readonly scenario: Scenario,
  ) {
    this.client = new Client(world, scenario);
    this.ledger = new Ledger(world.deployment.storage);
  }

  report(kind: string, detail = ''): void {
    this.world.note(`!!!! ${kind}. ${detail}`);
    this.problems.push({ kind, detail });
  }

  optionsOf(limit: Limit | undefined): { signal?: AbortSignal; timeoutMS?: number } {
    if (limit === undefined) return {};
    if (limit.by === 'timeoutMS') return { timeoutMS: limit.ms };
    return { signal: limit.ms > 0 ? this.world.signal(limit.ms) : AbortSignal.abort(new OwnError('Too late.')) };
  }

  /** Makes one call of the client. It may fail, but only with an error that the manual names, and with a cause. */
  async call<T = any>(name: string, work: () => T | Promise<T>): Promise<T> {
    const { world, client } = this;
    const call = { name, startedAt: world.now };
    this.calls.add(call);
    try {
      return await work();
    } catch (error: any) {
      world.note(`${name} fails: ${describeError(error)}`);
      const isMisuse = /^Connection \d+ (to \S+ )?is /.test((error?.cause ?? error)?.message);
      const isKnown = client.isOwnError(error) || error instanceof OwnError || error?.name === 'TimeoutError';
      if (isMisuse || !isKnown || /InvalidArgument/.test(error.name))
        this.report('A call fails in an unexpected way', `${name}: ${describeError(error)}`);
      throw error;
    } finally {
      this.calls.delete(call);
      const since = Math.max(call.startedAt, this.closing?.endedAt ?? Infinity);
      if (world.now - since > 3000) this.report('A call outlives close() by seconds', name);
    }
  }

  /** Keeps the scenario from ending before `work` has. */
  background<T>(work: Promise<T>): Promise<T> {
    const end = (): void => void (--this.#tasks === 0 && this.#onIdle?.());
    this.#tasks++;
    work.then(end, end);
    return work;
  }

  /** Resolves when all background work has ended. */
  idle(): Promise<void> {
    return new Promise((resolve) => (this.#tasks === 0 ? resolve() : (this.#onIdle = resolve)));
  }

  /** Runs `work` with a new session, which then meets its fate. */
  async withSession(fate: Fate | undefined, work: (held: Held) => Promise<unknown>): Promise<void> {
    const { world, scenario } = this;
    const start = () => this.client.upper.startSession();
    const [session, lsid] = await this.call('startSession', (each = start()) => [each, each.id]);
    const use: SessionUse = { session: world.deployment.sessions.of(lsid), startedAt: world.now };
    const held: Held = { session, branches: [], release: () => void (use.releasedAt ??= world.now) };
    this.sessionUses.push(use);
    const drop = async (ms: number): Promise<void> => {
      await Promise.allSettled(held.branches);
      await world.sleep(ms);
      world.note(`session ${use.session.name} is collected`);
      world.collector.collect(session);
      held.release();
    };
    try {
      await work(held);
    } finally {
      if (fate === undefined) await this.call('endSession', () => session.endSession()).finally(held.release);
      // The drop-in's client keeps its sessions, as `mongodb`'s does.
      else if (fate === 'kept' || scenario.api === 'drop-in') this.keptSessions.push(session);
      else void this.background(drop(fate));
    }
  }

  /** Only the first call closes. It never rejects. */
  close(): Promise<void> {
    return (this.#closed ??= this.background(this.#close()));
  }

  async #close(): Promise<void> {
    const { world } = this;
    const closing: Closing = (this.closing = { startedAt: world.now });
    world.note('close() is called');
    await this.call('close', () => this.client.upper.close()).catch(() => this.report('close() rejects'));
    closing.endedAt = world.now;
    world.note('close() ends');
  }
}
