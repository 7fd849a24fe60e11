import { type DriverInfo, type Events, InvalidArgumentException, type TopologyDescriptionView } from '../../index';
import { openConnection, startTimer } from '../../internal';
import { Client } from '../../library/index';
import { translated } from '../crud/translated';
import { MongoParseError } from '../errors/classes';
import { counterpartOf } from '../errors/counterparts';
import { throwMongoError } from '../errors/translate';
import { toMongoEvent } from '../events/translate';
import { Topology } from '../topology/topology';
import { hooksOf } from './hooks';
import { libraryOptionsOf } from './library-options';
import type { MongoClient } from './mongo-client';

/** A MongoClient's life in the library: one Client from each `connect()` to its `close()`, and that Client's events. */
export class Link {
  /** Set from the first use until `close()`. */
  topology: Topology | undefined;
  readonly #owner: MongoClient;
  readonly #base: string;
  readonly #wrappers: DriverInfo[] = [];
  /** The events that have had a listener, and those of them that the Client is building. */
  readonly #wanted = new Set<keyof Events>();
  #forwarded = new Set<keyof Events>();
  #client: Client | undefined;
  #connecting: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  /** The calls of `close()`: all so far, and those before `#connecting` began. A later one cancels an attempt. */
  #closes = 0;
  #closesBeforeConnecting = 0;
  #stopKeepingAlive: (() => void) | undefined;
  /** While the first operations wait for the owner's own `connect()` to reach ours. */
  #ownersTurn: { readonly over: Promise<void>; readonly end: () => void } | undefined;
  readonly #isConnectReplaced: () => boolean;

  /** `base` is the connection string without its options. It throws whatever the driver has against them. */
  constructor(owner: MongoClient, base: string, isConnectReplaced: () => boolean) {
    this.#isConnectReplaced = isConnectReplaced;
    this.#owner = owner;
    this.#base = base;
    try {
      new Client(base, libraryOptionsOf(owner.options));
    } catch (error) {
      if (!(error instanceof InvalidArgumentException)) throw error;
      throw (
        counterpartOf(error) ?? new MongoParseError(error.message.replace(/\b(uri|driver)Options\.(socket\.)?/g, ''))
      );
    }
  }

  /** Made on first use, so that certificates put into `options` until then count. After `close()` it refuses calls. */
  get client(): Client {
    return (this.#client ??= this.#make());
  }

  /** Waits for a server and logs in. Calls made meanwhile share the attempt, unless `close()` came in between. */
  connect(): Promise<void> {
    this.#ownersTurn?.end();
    if (this.#isForeign) {
      // What another request began to close is gone with that request, and what it began to connect gives the error.
      if (this.#closing === undefined) return translated(() => openConnection(this.client.manager));
      this.#closing = this.#client = this.#connecting = undefined;
    }
    if (this.#closing === undefined && this.topology?.isConnected()) return Promise.resolve();
    if (this.#connecting !== undefined && this.#closesBeforeConnecting === this.#closes) return this.#connecting;
    this.#closesBeforeConnecting = this.#closes;
    const connecting = this.#connect().finally(() => {
      if (this.#connecting === connecting) this.#connecting = undefined;
    });
    return (this.#connecting = connecting);
  }

  close(): Promise<void> {
    this.#closes++;
    this.#closing ??= this.#close();
    return this.#isForeign ? Promise.resolve() : this.#closing;
  }

  /** Whether the Client was used in another request, on a runtime where that makes it useless here. */
  get #isForeign(): boolean {
    return this.#client?.manager.getRuntime().request?.isForeign === true;
  }

  /** Has the event emitted from now on. It stops when it finds no listener, since building events takes time. */
  forward(name: keyof Events): void {
    if (name.startsWith('command') && !this.#owner.options.monitorCommands) return;
    this.#wanted.add(name);
    if (this.#client !== undefined) this.#subscribe(this.#client, name);
  }

  /** The driver joins names with "|" itself, so a name that is joined already is given in its parts. */
  appendMetadata({ name = '', version = '', platform = '' }: Partial<DriverInfo>): void {
    const [names, versions, platforms] = [name, version, platform].map((text) => String(text).split('|'));
    for (let at = 0; at < Math.max(names.length, versions.length, platforms.length); at++) {
      const wrapper = { name: names.at(at) ?? '', version: versions.at(at), platform: platforms.at(at) };
      if (this.#wrappers.some((known) => JSON.stringify(known) === JSON.stringify(wrapper))) continue;
      this.#wrappers.push(wrapper);
      this.#client?.appendMetadata(wrapper);
    }
  }

  /** `mongodb`'s first operation calls the client's `connect()`, which a subclass or a spy may have replaced. */
  #connectAsOwner(): Promise<void> | undefined {
    if (this.#ownersTurn !== undefined) return this.#ownersTurn.over;
    if (this.topology !== undefined || this.#connecting !== undefined || !this.#isConnectReplaced()) return undefined;
    let end!: () => void;
    const over = new Promise<void>((resolve, reject) => {
      end = resolve;
      // Later, so that the turn is known if it calls ours at once. From then on the operation connects for itself too.
      Promise.resolve()
        .then(() => this.#owner.connect())
        .then(end, reject);
    }).finally(() => (this.#ownersTurn = undefined));
    this.#ownersTurn = { over, end };
    return over;
  }

  #make(): Client {
    const { options } = this.#owner;
    const crlFile = options.tls ? (options.tlsCRLFile as string | undefined) : undefined;
    const crl = crlFile === undefined ? undefined : process.getBuiltinModule('node:fs').readFileSync(crlFile);
    const client = new Client(this.#base, libraryOptionsOf(options, crl));
    client.manager.getRuntime().hooks = hooksOf(this.#owner.bsonOptions, () => this.#connectAsOwner());
    for (const wrapper of this.#wrappers) client.appendMetadata(wrapper);
    client.manager.addSubscriber({
      topologyOpening: () => (this.topology = new Topology(options)),
      topologyDescriptionChanged: ({ newDescription }) => client === this.#client && this.#update(newDescription),
    });
    this.#forwarded = new Set();
    for (const name of this.#wanted) this.#subscribe(client, name);
    if (this.#closing !== undefined) void client.close();
    return client;
  }

  #subscribe(client: Client, name: keyof Events): void {
    const [owner, forwarded] = [this.#owner, this.#forwarded];
    if (forwarded.has(name)) return;
    const isCommand = name.startsWith('command');
    const subscriber = {
      [name]: (event: object): void => {
        if (client !== this.#client) return;
        if (owner.listenerCount(name) === 0 || (isCommand && !owner.options.monitorCommands)) {
          client.manager.removeSubscriber(subscriber);
          forwarded.delete(name);
          this.#wanted.delete(name);
        } else owner.emit(name, toMongoEvent(name, event, owner.options));
      },
    };
    forwarded.add(name);
    client.manager.addSubscriber(subscriber);
  }

  #update(view: TopologyDescriptionView): void {
    this.topology?.update(view);
    // An operation connects by itself.
    if (this.#connecting === undefined && this.topology?.description.hasKnownServers) this.#open();
  }

  #open(): void {
    if (this.topology?.s.state !== 'connecting' || this.#closing !== undefined) return;
    this.topology.s.state = 'connected';
    // The driver's idle sockets let the process end, where `mongodb`'s hold it open.
    this.#stopKeepingAlive = startTimer(Number.MAX_SAFE_INTEGER, () => undefined);
    this.#owner.emit('open', this.#owner);
  }

  async #connect(): Promise<void> {
    const [closing, closes] = [this.#closing, this.#closes];
    const isWanted = (): boolean => closes === this.#closes;
    if (closing !== undefined) {
      await closing;
      // A later `close()` would only undo it.
      if (!isWanted()) return;
      this.#closing = this.#client = undefined;
    }
    const { client } = this;
    // So that `#connecting` is set before the first event.
    await Promise.resolve();
    try {
      await openConnection(client.manager);
    } catch (error) {
      if (isWanted()) this.#abandon(client);
      throwMongoError(error);
    }
    if (isWanted()) this.#open();
  }

  /** Few programs close a client that failed to connect. Calls that wait on it first get their own time to fail. */
  #abandon(client: Client): void {
    this.#client = undefined;
    if (this.topology !== undefined) this.topology.s.state = 'closed';
    startTimer(this.#owner.options.serverSelectionTimeoutMS + 1, () => void client.close(), 'background');
  }

  async #close(): Promise<void> {
    if (this.topology !== undefined) this.topology.s.state = 'closed';
    this.topology = undefined;
    await this.#client?.close();
    this.#stopKeepingAlive?.();
  }
}
