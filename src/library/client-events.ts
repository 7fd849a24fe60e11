import { checkOptionNames, type Events, InvalidArgumentException, type Manager, type Subscriber } from '../index';

/** The events of `Client.on`: those of a Subscriber. */
export interface ClientEvents extends Events {
  /** PHP's name for `serverDescriptionChanged`. */
  serverChanged: Events['serverDescriptionChanged'];
  /** PHP's name for `topologyDescriptionChanged`. */
  topologyChanged: Events['topologyDescriptionChanged'];
  /** Never emitted: a failure rejects the call that it concerns. */
  error: Error;
}

type Listener = (event: never) => unknown;

const NAMES = new Set(
  (
    'commandStarted commandSucceeded commandFailed topologyOpening topologyDescriptionChanged topologyClosed ' +
    'serverOpening serverDescriptionChanged serverClosed serverHeartbeatStarted serverHeartbeatSucceeded ' +
    'serverHeartbeatFailed connectionPoolCreated connectionPoolReady connectionPoolCleared connectionPoolClosed ' +
    'connectionCreated connectionReady connectionClosed connectionCheckOutStarted connectionCheckOutFailed ' +
    'connectionCheckedOut connectionCheckedIn serverChanged topologyChanged error'
  ).split(' '),
);

/** Each listener is a subscriber of its own, so one that throws disturbs no other, and an unwanted event is not built. @internal */
export class Listeners {
  readonly #manager: Manager;
  readonly #added: { name: string; listener: Listener; subscriber: Subscriber }[] = [];

  constructor(manager: Manager) {
    this.#manager = manager;
  }

  add(owner: 'on' | 'once', name: string, listener: Listener): void {
    checkOptionNames(`client.${owner}`, { [name]: listener }, NAMES);
    if (typeof listener !== 'function') throw new InvalidArgumentException(`client.${owner} takes a function.`);
    if (name === 'error') return;
    const deliver = (event: never): unknown => {
      if (owner === 'once') this.#removeAt(this.#added.indexOf(entry));
      return listener(event);
    };
    const entry = { name, listener, subscriber: { [name]: deliver } };
    this.#added.push(entry);
    this.#manager.addSubscriber(entry.subscriber);
  }

  remove(name: string, listener: Listener): void {
    this.#removeAt(this.#added.findLastIndex((entry) => entry.name === name && entry.listener === listener));
  }

  #removeAt(index: number): void {
    if (index >= 0) this.#manager.removeSubscriber(this.#added.splice(index, 1)[0].subscriber);
  }
}
