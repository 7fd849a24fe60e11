import { channel, type Channel } from 'node:diagnostics_channel';
import { makePrintable } from '../bson/printable';
import type { Document } from '../bson/values';
import { InvalidArgumentException, messageOf } from '../errors/exceptions';
import { emitWarning } from '../errors/warn';
import type { Logger } from '../options/driver-options';
import { AsyncContext } from './async-context';
import { CATALOG, PHP_NAMES, SELECTION_MESSAGES, type Topic } from './catalog';
import type { CommandEvent, Events, ServerHeartbeatSucceededEvent, Subscriber } from './events';
import { Log, oneLine } from './log';
import { redactHello } from './redaction';

const EVENT_NAMES = Object.keys(CATALOG) as (keyof Events)[];

const started = channel('mongowire:command:started');
const succeeded = channel('mongowire:command:succeeded');
const failed = channel('mongowire:command:failed');
const CHANNELS: { readonly [Name in keyof Events]?: Channel } = {
  commandStarted: started,
  commandSucceeded: succeeded,
  commandFailed: failed,
};

let lastTopologyId = 0;

/** Hands one Manager's events to its subscribers and its log. Test the `wants…` flag before building an event. */
export class EventHub {
  readonly topologyId = ++lastTopologyId;
  /** The context in which the Manager was made, for what it does on no caller's behalf. */
  readonly background = AsyncContext.capture();
  readonly wantsSelection: boolean;
  wantsPool = false;
  wantsTopology = false;
  #wantsCommands = false;
  /** Replaced, never changed, so that a subscriber may add or remove one during an event. */
  #subscribers: readonly Subscriber[] = [];
  readonly #reported = new WeakSet<object>();
  readonly #log: Log;
  readonly #hasLogger: boolean;

  constructor(logger?: Logger) {
    this.#log = new Log(logger, process.env);
    this.#hasLogger = logger !== undefined;
    this.wantsSelection = this.#log.wants('serverSelection', 'info');
    this.#setSubscribers([]);
  }

  get wantsCommands(): boolean {
    return this.#wantsCommands || started.hasSubscribers || succeeded.hasSubscribers || failed.hasSubscribers;
  }

  /** Adding a subscriber again changes nothing. */
  add(subscriber: Subscriber): void {
    if (typeof subscriber !== 'object' || (subscriber as unknown) === null) {
      throw new InvalidArgumentException('A subscriber must be an object with methods such as commandStarted(event).');
    }
    const present = EVENT_NAMES.filter((name): boolean => subscriber[methodName(subscriber, name)] !== undefined);
    const wrong = present.find((name): boolean => typeof subscriber[methodName(subscriber, name)] !== 'function');
    if (wrong !== undefined) throw new InvalidArgumentException(`The subscriber's ${wrong} must be a function.`);
    if (present.length === 0) this.warn(`The subscriber has no event method. They are: ${EVENT_NAMES.join(', ')}.`);
    if (!this.#subscribers.includes(subscriber)) this.#setSubscribers([...this.#subscribers, subscriber]);
  }

  remove(subscriber: Subscriber): void {
    this.#setSubscribers(this.#subscribers.filter((each): boolean => each !== subscriber));
  }

  /** Freezes the event and delivers it. `logExtras` are fields that only its log message has. Never throws. */
  publish<Name extends keyof Events>(name: Name, event: Events[Name], logExtras?: Document): void {
    if (CATALOG[name][0] === 'topology') this.background.run(() => this.#deliver(name, event, logExtras));
    else this.#deliver(name, event, logExtras);
  }

  #deliver<Name extends keyof Events>(name: Name, event: Events[Name], logExtras: Document | undefined): void {
    if (name === 'serverHeartbeatSucceeded') {
      event = { ...event, reply: redactHello((event as ServerHeartbeatSucceededEvent).reply) };
    }
    if (typeof (event as Partial<CommandEvent>).serverConnectionId === 'bigint') makePrintable(event);
    Object.freeze(event);
    const [topic, message] = CATALOG[name];
    if (message !== undefined && this.#log.wants(topic, 'debug')) {
      const fields = { topologyId: topic === 'topology' ? this.topologyId : undefined, ...event, ...logExtras };
      this.#guard(this.#log, 'The logger', (): unknown => this.#log.write(topic, 'debug', message, fields));
    }
    for (const subscriber of this.#subscribers) {
      const key = methodName(subscriber, name);
      const method = subscriber[key] as ((event: Events[Name]) => unknown) | undefined;
      if (method) this.#guard(subscriber, `A subscriber's ${key}`, (): unknown => method.call(subscriber, event));
    }
    CHANNELS[name]?.publish(event);
  }

  /** `selector`, `topologyDescription`, `address` and `failure` are given as they are, and put into words here. */
  logSelection(kind: keyof typeof SELECTION_MESSAGES, data: Document): void {
    const severity = kind === 'waiting' ? 'info' : 'debug';
    this.#guard(this.#log, 'The logger', (): unknown =>
      this.#log.write('serverSelection', severity, SELECTION_MESSAGES[kind], data),
    );
  }

  /** Tells the user of something that is no reason to fail: through their logger, or as a process warning. */
  warn(text: string): void {
    if (!this.#hasLogger) warnInOneLine(text);
    else this.#guard(this.#log, 'The logger', (): unknown => this.#log.write('client', 'warn', oneLine(text), {}));
  }

  #setSubscribers(subscribers: readonly Subscriber[]): void {
    const wants = (topic: Topic): boolean =>
      this.#log.wants(topic, 'debug') ||
      subscribers.some((each): boolean =>
        EVENT_NAMES.some((name) => CATALOG[name][0] === topic && each[methodName(each, name)]),
      );
    this.#subscribers = subscribers;
    this.#wantsCommands = wants('command');
    this.wantsPool = wants('connection');
    this.wantsTopology = wants('topology');
  }

  /** Runs the user's code. Each listener's first failure becomes a warning; one for every event would be a flood. */
  #guard(listener: object, who: string, call: () => unknown): void {
    const report = (error: unknown): void => {
      if (this.#reported.has(listener)) return;
      this.#reported.add(listener);
      const text = `${who} failed, and its later failures will not be reported: ${messageOf(error)}`;
      if (listener === this.#log) warnInOneLine(text);
      else this.warn(text);
    };
    try {
      const result = call();
      if (typeof result === 'object' && result !== null) Promise.resolve(result).catch(report);
    } catch (error) {
      report(error);
    }
  }
}

/** One that has both names may call one from the other, so only the specification's is used. */
function methodName(subscriber: Subscriber, name: keyof Events): keyof Subscriber {
  if (subscriber[name] !== undefined) return name;
  const alias = PHP_NAMES[name];
  return alias !== undefined && typeof subscriber[alias] === 'function' ? alias : name;
}

function warnInOneLine(text: string): void {
  emitWarning(oneLine(text));
}
