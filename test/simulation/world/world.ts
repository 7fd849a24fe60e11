import { setImmediate } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { Deployment, type DeploymentOptions } from '../model/deployment';
import { Random } from '../random';
import { type Bundle, loadBundle } from './bundle';
import { Clock } from './clock';
import { Collector } from './collector';
import { Network } from './network';
import { enter } from './seams';
import type { Timer } from './timer';

/** Jest's `process` is a copy, which hears no events. */
const realProcess: NodeJS.Process = runInThisContext('process');
const HOUR_MS = 3_600_000;

export interface WorldOptions extends DeploymentOptions {
  readonly seed?: number;
  /** About how long the network takes, one way. */
  readonly latencyMS?: number;
  /** By default this checkout. */
  readonly bundle?: Bundle;
  /** Where a program that spins is stopped. */
  readonly maxEvents?: number;
}

let ownBundle: Bundle | undefined;

/** The real driver, library and drop-in, with a clock, a network and a deployment that exist only in memory. */
export class World implements Bundle {
  readonly driver: Bundle['driver'];
  readonly library: Bundle['library'];
  readonly dropIn: Bundle['dropIn'];
  readonly clock = new Clock();
  readonly collector = new Collector(this.clock);
  /** The driver's timers that are due. */
  readonly timers = new Set<Timer>();
  /** What the driver draws from. */
  readonly random: Random;
  readonly deployment: Deployment;
  readonly network: Network;
  readonly #notes: [time: number, text: string][] = [];
  readonly #maxEvents: number;

  constructor(options: WorldOptions = {}) {
    const { seed = 1, latencyMS = 0.5, bundle = (ownBundle ??= loadBundle()), maxEvents = 20_000_000 } = options;
    ({ driver: this.driver, library: this.library, dropIn: this.dropIn } = bundle);
    const note = (text: string): void => this.note(text);
    this.#maxEvents = maxEvents;
    this.random = new Random(seed, 1);
    this.deployment = new Deployment(this.clock, note, options);
    this.network = new Network(this.clock, this.deployment, note, new Random(seed, 2), latencyMS);
  }

  get uri(): string {
    return this.deployment.uri;
  }

  get now(): number {
    return this.clock.now;
  }

  /** What has happened, one line for each thing. */
  get trace(): string {
    return this.#notes.map(([time, text]) => `${time.toFixed(1).padStart(9)}  ${text}`).join('\n');
  }

  /** The driver's timers and sockets that would keep a process from ending. An immediate ends with its turn. */
  get holders(): string[] {
    const timers = [...this.timers].filter((timer) => timer.hasRef() && timer.ms > 0);
    const links = this.network.openLinks.filter(({ socket }) => socket.hasRef);
    return [...timers.map(({ ms }) => `a timer of ${ms} ms`), ...links.map(({ number }) => `socket #${number}`)];
  }

  note(text: string): void {
    this.#notes.push([this.clock.now, text]);
  }

  sleep(ms: number): Promise<void> {
    return this.clock.sleep(ms);
  }

  /** `AbortSignal.timeout`, on the virtual clock. */
  signal(ms: number): AbortSignal {
    const controller = new AbortController();
    this.clock.after(ms, () => controller.abort(Object.assign(new Error('Time is up.'), { name: 'TimeoutError' })));
    return controller.signal;
  }

  /**
   * Lets time pass until `program` settles, once for each world. The program must await nothing real. An unhandled
   * rejection or an uncaught exception ends the world, and this rejects with it as the `cause`.
   */
  async run<T>(program: (world: World) => Promise<T>): Promise<T> {
    const { clock } = this;
    let outcome: { value: T } | { error: unknown } | undefined;
    const crash = (message: string) => (cause: unknown) => void (outcome = { error: new Error(message, { cause }) });
    const [onRejection, onException] = [crash('A rejection was not handled.'), crash('An exception was not caught.')];
    enter(this);
    realProcess.on('unhandledRejection', onRejection).on('uncaughtException', onException);
    try {
      (this.driver.ObjectId as any).resetState();
      clock.after(0, () => {
        program(this).then(
          (value) => (outcome ??= { value }),
          (error) => (outcome ??= { error }),
        );
      });
      await clock.run(() => !!outcome || clock.events > this.#maxEvents || clock.now > HOUR_MS, onException);
      outcome ??= { error: new Error(clock.events > this.#maxEvents ? 'The program spins.' : 'The program hangs.') };
      const [notes, end] = [this.#notes.length, clock.now];
      // The driver counts what it does in one turn, and must see the last one end.
      await clock.run(() => clock.nextAt > end || clock.events > 2 * this.#maxEvents, onException);
      this.network.rule = () => undefined;
      this.collector.collectAll();
      await setImmediate();
      this.#notes.length = notes;
    } finally {
      realProcess.off('unhandledRejection', onRejection).off('uncaughtException', onException);
      enter(undefined);
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.value;
  }
}
