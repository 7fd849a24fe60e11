// A loopback proxy in front of one server, which lets a test cut, hold, swallow or rewrite each OP_MSG.
// It uses the `bson` package, so that what it sees does not rest on the codec under test. No TLS or compression.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { deserialize, type Document, serialize } from 'bson';

const HOST = '127.0.0.1';
const OP_MSG = 2013;
/** The header, the flags and the kind of the first section, which this driver and mongod both make the body. */
const BODY_AT = 21;

/** Forward the frame (undefined), forward these bytes instead, drop it silently, or reset the connection. */
export type Verdict = undefined | Buffer | 'swallow' | 'cut';

/** Decides a frame's fate. A promise holds the frame, and those behind it, until it settles. */
export type Rule = (frame: Frame) => Verdict | Promise<Verdict>;

/** A request or a reply. */
export class Frame {
  /** The request that a reply answers; a request itself. */
  readonly request: Frame;
  #body: Document | undefined;

  constructor(
    readonly bytes: Buffer,
    readonly link: ProxyLink,
    request?: Frame,
  ) {
    this.request = request ?? this;
  }

  get body(): Document {
    return (this.#body ??= deserialize(this.bytes.subarray(BODY_AT, this.#bodyEnd)));
  }

  /** The name of the request's command. */
  get name(): string {
    const { bytes } = this.request;
    return bytes.toString('utf8', BODY_AT + 5, bytes.indexOf(0, BODY_AT + 5));
  }

  get isHello(): boolean {
    return /^(hello|ismaster)$/i.test(this.name);
  }

  /** The frame's bytes with these fields of the body replaced; `undefined` removes one. The rest keep their types. */
  with(changes: Document): Buffer {
    const exact = deserialize(this.bytes.subarray(BODY_AT, this.#bodyEnd), { promoteValues: false, bsonRegExp: true });
    const body = serialize({ ...exact, ...changes }, { ignoreUndefined: true });
    const bytes = Buffer.concat([this.bytes.subarray(0, BODY_AT), body, this.bytes.subarray(this.#bodyEnd)]);
    bytes.writeInt32LE(bytes.length);
    return bytes;
  }

  get #bodyEnd(): number {
    return BODY_AT + this.bytes.readInt32LE(BODY_AT);
  }
}

/** One client's connection, and the proxy's own to the server. */
export class ProxyLink {
  /** Whether it has carried nothing but hellos, as a monitor's connection does. */
  isMonitor = true;
  /** Decides for every later frame in either direction, in place of the proxy's rules. */
  verdict: 'swallow' | 'cut' | undefined;
  readonly #client: Socket;
  readonly #server: Socket;

  constructor(client: Socket, proxy: TcpProxy) {
    const server = connect({ host: HOST, port: proxy.targetPort, noDelay: true });
    let request: Frame | undefined;
    this.#client = client;
    this.#server = server;
    this.#relay(client, server, (bytes) => {
      request = new Frame(bytes, this);
      this.isMonitor &&= request.isHello;
      return this.verdict ?? proxy.onRequest?.(request);
    });
    this.#relay(server, client, (bytes) => {
      const reply = new Frame(bytes, this, request);
      const changes = reply.isHello ? proxy.helloChanges?.(reply.body, this) : undefined;
      const shown = changes ? new Frame(reply.with(changes), this, request) : reply;
      return this.verdict ?? Promise.resolve(proxy.onReply?.(shown)).then((verdict) => verdict ?? shown.bytes);
    });
  }

  /** Ends both connections, the client's with a reset (RST) or an orderly close (FIN). */
  cut(how: 'reset' | 'close' = 'reset'): void {
    if (how === 'reset' && !this.#client.destroyed && !this.#client.writableEnded) this.#client.resetAndDestroy();
    else this.#client.destroy();
    this.#server.destroy();
  }

  #relay(from: Socket, to: Socket, decide: (bytes: Buffer) => ReturnType<Rule>): void {
    let unread: Buffer = Buffer.alloc(0);
    let queue = Promise.resolve();
    const pass = async (bytes: Buffer): Promise<void> => {
      const verdict = bytes.readInt32LE(12) === OP_MSG ? await decide(bytes) : this.verdict;
      if (verdict === 'cut') this.cut();
      else if (verdict !== 'swallow' && to.writable) to.write(verdict ?? bytes);
    };
    from.on('data', (chunk: Buffer) => {
      unread = unread.length === 0 ? chunk : Buffer.concat([unread, chunk]);
      while (unread.length >= 4 && unread.length >= unread.readInt32LE()) {
        const bytes = unread.subarray(0, Math.max(unread.readInt32LE(), 16));
        unread = unread.subarray(bytes.length);
        queue = queue.then(() => pass(bytes));
      }
    });
    from.on('error', () => this.cut());
    from.on('close', () => to.destroySoon());
  }
}

export class TcpProxy {
  onRequest: Rule | undefined;
  onReply: Rule | undefined;
  /** Fields to replace in each reply to a hello, before `onReply` sees it. */
  helloChanges: ((hello: Document, link: ProxyLink) => Document) | undefined;
  /** The clients' open connections. */
  readonly links = new Set<ProxyLink>();
  address = '';
  readonly #listener = createServer({ noDelay: true }, (client) => {
    const link = new ProxyLink(client, this);
    this.links.add(link);
    client.on('close', () => this.links.delete(link));
  });

  private constructor(readonly targetPort: number) {}

  /** Listens on a free port of 127.0.0.1, for a server on that host. */
  static async start(target: { port: number }): Promise<TcpProxy> {
    const proxy = new TcpProxy(target.port);
    await once(proxy.#listener.listen(0, HOST), 'listening');
    proxy.address = `${HOST}:${(proxy.#listener.address() as AddressInfo).port}`;
    return proxy;
  }

  /** Connects through this proxy alone. */
  get uri(): string {
    return `mongodb://${this.address}/?directConnection=true`;
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.#listener.close(resolve));
    for (const link of this.links) link.cut();
    await closed;
  }
}

/**
 * A proxy for each member of a set, in the members' order. Hellos name the proxies in place of the members, so a driver
 * finds no way round them. The members still reach each other directly.
 */
export async function proxyReplicaSet(set: { name: string; ports: readonly number[] }) {
  const proxies = await Promise.all(set.ports.map((port) => TcpProxy.start({ port })));
  const disguise = (address?: string) => proxies.find(({ targetPort }) => address === `${HOST}:${targetPort}`)?.address;
  for (const proxy of proxies) {
    proxy.helloChanges = ({ me, primary, hosts, passives, arbiters }) => ({
      me: disguise(me),
      primary: disguise(primary),
      hosts: hosts?.map(disguise),
      passives: passives?.map(disguise),
      arbiters: arbiters?.map(disguise),
    });
  }
  return { proxies, uri: `mongodb://${proxies.map(({ address }) => address).join(',')}/?replicaSet=${set.name}` };
}
