// Runs one scenario on a real replica set, and checks what must hold after any interleaving.
import * as os from 'node:os';
import { MongoClient } from 'mongodb';
import type * as Driver from '../../src';
import type { Member } from '../support/deployments';
import { afterCollection } from '../support/garbage';
import { startLoadBalancer } from '../support/load-balancer';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { Actors, DOCUMENTS, type Write } from './actors';
import type { Scenario } from './scenario';
import { Traffic } from './traffic';

type Counter = { _id: { run: string; name: string }; n: number };

/** A primary with the data that scenarios read, and a client that does not rest on the driver under test. */
export class Stage {
  #runs = 0;

  private constructor(
    private readonly primary: Member,
    private readonly observer: MongoClient,
    private readonly driver: typeof Driver,
    /** How long a condition may take to come about. */
    private readonly patience: { timeoutMS: number },
  ) {}

  static async open(primary: Member, driver: typeof Driver, timeoutMS = 20_000): Promise<Stage> {
    const observer = new MongoClient(primary.uri, { runtimeAdapters: { os } });
    const db = observer.db('db');
    const pad = 'x'.repeat(1000);
    await db.collection<any>('long').insertMany(Array.from({ length: DOCUMENTS }, (_, _id) => ({ _id, pad })));
    await (await db.createCollection('capped', { capped: true, size: 4096 })).insertOne({});
    await db.createCollection('counters');
    return new Stage(primary, observer, driver, { timeoutMS });
  }

  close(): Promise<void> {
    return this.observer.close();
  }

  /** What went wrong, each with a first sentence that names its kind. */
  async run(scenario: Scenario): Promise<string[]> {
    const { behindLoadBalancer, actors: plays, spareConnections } = scenario;
    const appName = `run ${++this.#runs}`;
    const balancer = behindLoadBalancer ? await startLoadBalancer(this.primary) : undefined;
    const proxy = balancer?.proxy ?? (await TcpProxy.start(this.primary));
    // An actor can have two connections pinned, and with fewer it would wait for itself.
    const maxPoolSize = (behindLoadBalancer ? 2 * plays.length : 1) + spareConnections;
    const manager = new this.driver.Manager((balancer ?? proxy).uri, { appName, maxPoolSize });
    const actors = new Actors(this.driver, manager, appName);
    const { problems } = actors;
    const out = new Set<number>();
    let clears = 0;
    let isClosedEarly = false;
    manager.addSubscriber({
      connectionCheckedOut: ({ connectionId }) => {
        if (out.has(connectionId)) problems.push('A connection was checked out twice.');
        out.add(connectionId);
      },
      connectionCheckedIn: ({ connectionId }) =>
        out.delete(connectionId) || problems.push('A connection was checked in twice.'),
      connectionPoolCleared: () => clears++,
    });
    const traffic = new Traffic(proxy, scenario, (count) => {
      if (count !== scenario.closeAt) return;
      isClosedEarly = true;
      void manager.close();
    });
    if (scenario.closeAt !== undefined)
      manager.addSubscriber({ commandSucceeded: ({ reply }) => traffic.noteRead((reply as any).cursor?.id) });
    const expect = (problem: string, leftOver: () => unknown[] | Promise<unknown[]>) => {
      let left: unknown[] = [];
      const check = async () => (left = await leftOver()).length === 0;
      // Most conditions need no collection, and one takes a while.
      return eventually(check, { timeoutMS: 150 })
        .catch(() => afterCollection(check, this.patience))
        .catch(() => problems.push(`${problem} ${JSON.stringify(left)}`));
    };

    let playing = plays.length;
    for (const steps of plays) void actors.play(steps).then(() => playing--);
    await expect('A call has not settled.', async () => {
      if (playing === 0 && actors.pending.size === 0) return [];
      await this.#expireTransactions(appName, traffic);
      return ['a step', ...actors.pending];
    });
    await expect('A connection is still checked out.', () => [...out]);
    // After a cut the server is unknown for a moment, and close() does not wait for it.
    if (!isClosedEarly || traffic.cuts === 0) {
      await expect('The server has an open transaction.', () => this.#openTransactions(appName, traffic));
      await expect('The server has an open cursor.', () => this.#openCursors(traffic, isClosedEarly));
    }
    if (clears > 0 && traffic.cuts === 0) problems.push('A pool was cleared with no fault.');
    let isClosed = false;
    void manager.close().then(() => (isClosed = true));
    await expect('close() left something behind.', () =>
      isClosed ? [...proxy.links].map(() => 'a socket') : ['itself'],
    );
    await proxy.stop();
    problems.push(...(await this.#wrongCounters(appName, actors.writes)));
    return problems;
  }

  #currentOp(match: object) {
    const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: match }];
    return this.observer.db('admin').aggregate(pipeline).toArray();
  }

  async #openTransactions(appName: string, traffic: Traffic) {
    const open = await this.#currentOp({ appName, transaction: { $exists: true } });
    return open
      .filter(({ lsid, transaction }) => traffic.couldAbort(lsid, transaction.parameters.txnNumber))
      .map(({ transaction }) => transaction.parameters);
  }

  /** Does early what a server does after a minute, to the transactions whose commit or abort was lost. Others may wait for their locks. */
  async #expireTransactions(appName: string, traffic: Traffic) {
    const idle = await this.#currentOp({ appName, active: false, 'transaction.timeInactiveMicros': { $gt: 500_000 } });
    const lost = idle.filter(({ lsid, transaction }) => !traffic.couldAbort(lsid, transaction.parameters.txnNumber));
    if (lost.length > 0)
      await this.observer.db('admin').command({ killSessions: lost.map(({ lsid }) => ({ id: lsid.id })) });
  }

  async #openCursors(traffic: Traffic, isClosed: boolean) {
    const open = await this.#currentOp({ type: 'idleCursor' });
    return open.filter(({ cursor }) => traffic.couldKill(cursor.cursorId, isClosed)).map(({ ns }) => ns);
  }

  async #wrongCounters(run: string, writes: readonly Write[]): Promise<string[]> {
    const counters = this.observer.db('db').collection<Counter>('counters');
    const stored = new Map((await counters.find({ '_id.run': run }).toArray()).map(({ _id, n }) => [_id.name, n]));
    const allowed = { applied: [1], 'not applied': [0], unknown: [0, 1] };
    const problems: string[] = [];
    let shared = 0;
    for (const { ids, outcome, contends } of writes) {
      const values = ids.map((id) => stored.get(id) ?? 0);
      if (contends) shared += values[0];
      if (!allowed[outcome].some((n) => values.every((value) => value === n)))
        problems.push(`A counter is wrong. A write that is ${outcome} left ${values.join(', ')}.`);
    }
    const found = stored.get('shared') ?? 0;
    return found === shared
      ? problems
      : [...problems, `A counter is wrong. The shared one is ${found}, not ${shared}.`];
  }
}
