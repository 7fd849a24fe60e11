// Plays a round's faults: each befalls the next command that passes a proxy. It also keeps what was sent and answered.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Document } from 'mongodb';
import type { Member } from '../support/deployments';
import type { Frame, TcpProxy, Verdict } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import type { Deployment } from './deployment';
import { FailPoints } from './fail-points';
import { callsIn } from './operations';
import type { Fault, Interruption, Plan } from './plan';

/** A command that the driver sent. */
export interface Exchange {
  name: string;
  /** The calls whose marks it held. */
  calls: Set<number>;
  port: number;
  txnNumber?: unknown;
  recoveryToken?: unknown;
  fault?: Fault;
  /** What the server answered, whether or not the driver got it. */
  reply?: Document;
}

const WRITES = ['insert', 'update', 'delete', 'bulkWrite'];
const TARGETS = { statements: [...WRITES, 'find', 'getMore'], commits: ['commitTransaction'] };
const IS_NO_HEARTBEAT = {
  $nor: ['hello', 'isMaster', 'ismaster'].map((name) => ({ [`command.${name}`]: { $exists: true } })),
};
const OVERLOAD = { errorCode: 462, errorLabels: ['SystemOverloadedError', 'RetryableError', 'NoWritesPerformed'] };

/** How long a fault lasts if the calls do not give up first. A mongos looks for a lost shard for up to 20 s. */
const HOLD_MS = 500;
const LONG_KILL_MS = 25_000;

export class Faults {
  readonly exchanges: Exchange[] = [];
  /** The faults that really struck. */
  readonly struck: string[] = [];
  /** Whether a server stepped down or was killed. */
  hadFailover = false;
  readonly #aborter = new AbortController();
  readonly #ended = new AbortController();
  readonly #left: Fault[];
  readonly #failPoints: FailPoints;
  readonly #byRequest = new WeakMap<Frame, Exchange>();
  readonly #playing: Promise<unknown>[] = [];

  constructor(
    private readonly deployment: Deployment,
    proxies: Map<TcpProxy, Member>,
    plan: Plan,
    private readonly appName: string,
  ) {
    this.#left = [...plan.faults];
    this.#failPoints = new FailPoints(deployment, this.struck);
    for (const [proxy, member] of proxies) {
      proxy.onRequest = (frame) => {
        if (frame.isHello || frame.name === 'ping' || frame.name === 'endSessions') return undefined;
        const { name, body, bytes } = frame;
        const fault = TARGETS[plan.target].includes(name) ? this.#left.shift() : undefined;
        const { txnNumber, recoveryToken } = body;
        const calls = callsIn(bytes.toString('latin1'));
        const exchange = { name, calls, port: member.port, txnNumber, recoveryToken, fault };
        this.exchanges.push(exchange);
        this.#byRequest.set(frame, exchange);
        return fault && this.#track(this.#beforeRequest(fault, frame, member, exchange));
      };
      proxy.onReply = (frame) => {
        const exchange = this.#byRequest.get(frame.request);
        if (exchange) exchange.reply = frame.body;
        return exchange?.fault && this.#beforeReply(exchange.fault);
      };
    }
  }

  /** What the faults named "signal" abort. */
  get signal(): AbortSignal {
    return this.#aborter.signal;
  }

  /** Resolves once every fault is off and every server is up. */
  async end(): Promise<void> {
    this.#left.length = 0;
    this.#ended.abort();
    while (this.#playing.length > 0) await this.#playing.shift();
    await this.#failPoints.turnAllOff();
  }

  async #beforeRequest(fault: Fault, frame: Frame, front: Member, exchange: Exchange): Promise<Verdict> {
    const member = fault.shard === undefined ? front : this.deployment.sets[fault.shard].members[0];
    if ('when' in fault) {
      const hasHung = fault.when === 'hung' ? await this.#failPoints.hang(member) : undefined;
      void this.#track(this.#interrupt(fault, frame, member, exchange, hasHung));
    } else if ('times' in fault) {
      const data = {
        overload: OVERLOAD,
        error: { errorCode: fault.code },
        'write concern error': { writeConcernError: { code: fault.code, errmsg: 'From a fail point' } },
        'closed connection': { closeConnection: true },
      }[fault.kind];
      const failCommands = member === front ? [frame.name] : WRITES;
      const scope = { failCommands, appName: this.appName, failInternalCommands: true };
      await this.#failPoints.failCommand(member, nameOf(fault), fault.times, { ...scope, ...data });
    } else if (fault.kind === 'cut request') return this.#strike(fault, 'cut');
    else if (fault.kind === 'signal at request') this.#abort();
    return undefined;
  }

  async #beforeReply(fault: Fault): Promise<Verdict> {
    if (fault.kind === 'cut reply') return this.#strike(fault, 'cut');
    if (fault.kind === 'signal at reply') this.#abort();
    if (fault.kind === 'hold reply') await this.#strike(fault, this.#hold(HOLD_MS));
    return undefined;
  }

  async #interrupt(
    fault: Extract<Fault, { kind: Interruption }>,
    { link }: Frame,
    member: Member,
    exchange: Exchange,
    hasHung?: () => Promise<boolean>,
  ): Promise<void> {
    const { deployment, appName } = this;
    const isOver = () => exchange.reply !== undefined || this.#ended.signal.aborted;
    const running = () => deployment.currentOp(member, { appName, active: true, ...IS_NO_HEARTBEAT });
    const release = () => (hasHung ? this.#failPoints.release(member) : undefined);
    await eventually(async () => isOver() || (hasHung ? hasHung() : (await running()).length > 0));
    if (typeof fault.when === 'number') await this.#hold(fault.when);
    if (isOver() && fault.kind !== 'hang') return release();

    const set = deployment.sets[fault.shard ?? 0];
    switch (fault.kind) {
      case 'hang':
        if (await hasHung!()) await this.#strike(fault, this.#hold(HOLD_MS));
        return release();
      case 'cut midway':
        this.#strike(fault, link.cut());
        return release();
      case 'signal midway':
        this.#abort();
        return release();
      case 'killOp':
        for (const { opid } of await running())
          this.#strike(fault, await deployment.admin(member, { killOp: 1, op: opid }));
        return release();
      case 'step-down': {
        this.hadFailover = true;
        const stepDown = deployment.admin(member, { replSetStepDown: 30, secondaryCatchUpPeriodSecs: 0, force: true });
        // A step-down waits for some hung operations.
        await Promise.race([stepDown, sleep(HOLD_MS)]);
        await release();
        this.#strike(fault, await stepDown);
        await eventually(() => deployment.admin(member, { replSetFreeze: 0 }).catch(ignoreIfElected));
        return deployment.elect(set, member);
      }
      case 'kill':
      case 'long kill':
        this.hadFailover = true;
        if (fault.isFlushed) await deployment.admin(member, { fsync: 1 });
        this.#strike(fault, await member.kill());
        this.#failPoints.forget(member);
        if (set.members.length > 1) await deployment.elect(set, member);
        if (fault.kind === 'long kill') await this.#hold(LONG_KILL_MS);
        return member.restart();
    }
  }

  #strike<const T>(fault: Fault, result: T): T {
    this.struck.push(nameOf(fault));
    return result;
  }

  #abort(): void {
    this.#aborter.abort(new Error('Aborted by a fault.'));
  }

  /** Waits this long, or until the calls are over. */
  #hold(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.#ended.signal }).catch(() => undefined);
  }

  /** `end` waits for it, and throws its failure. */
  #track<T>(playing: Promise<T>): Promise<T | undefined> {
    this.#playing.push(playing);
    return playing.catch(() => undefined);
  }
}

function nameOf({ kind, shard }: Fault): string {
  return shard === undefined || kind === 'cut midway' ? kind : `${kind} on a shard`;
}

/** A member cannot be unfrozen while it is primary or standing for election, and then it has no need. */
function ignoreIfElected(error: { codeName?: string }): void {
  if (error.codeName !== 'NotSecondary') throw error;
}
