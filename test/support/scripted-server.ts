// A loopback server for what no real mongod here can do. It uses the `bson` package, not the codec under test.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { BSON, ObjectId, type Document } from 'bson';

const OP_MSG = 2013;
const MORE_TO_COME = 2;
const EXHAUST_ALLOWED = 1 << 16;

/** A command as it arrived. */
export interface Request {
  /** The first key, with both spellings of `isMaster` given as `hello`. */
  name: string;
  /** With its document sequences as arrays, and int64 values as bigint. */
  command: Document;
  requestId: number;
  moreToCome: boolean;
  exhaustAllowed: boolean;
  /** Counts from 1, in the order in which the server accepted them. */
  connectionId: number;
  socket: Socket;
}

/**
 * A document is sent as the reply, with `ok: 1` unless it says otherwise; for `hello` it is laid over the usual reply.
 * Bytes are written as they are. 'close' hangs up, 'hang' never answers, and undefined asks for the usual reply.
 */
export type Answer = Document | Uint8Array | 'close' | 'hang' | undefined;
export type Handler = (request: Request) => Answer | Promise<Answer>;

export interface ScriptedServerOptions {
  /** What `hello` says that it is; a standalone by default. */
  kind?: 'standalone' | 'mongos' | 'loadBalancer';
  /** More fields for every hello reply. */
  hello?: Document;
  /** Handlers by command name. */
  on?: Record<string, Handler>;
}

export class ScriptedServer {
  /** Every command so far, handshakes and heartbeats included. */
  readonly requests: Request[] = [];
  /** The connections that are open now. */
  readonly sockets = new Set<Socket>();
  /** What a load balancer's hello gives. To act as several services, answer `hello` with another. */
  readonly serviceId = new ObjectId();
  port = 0;
  readonly #options: ScriptedServerOptions;
  readonly #handlers: Map<string, Handler>;
  readonly #server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  #accepted = 0;
  #failure: unknown;

  private constructor(options: ScriptedServerOptions) {
    this.#options = options;
    this.#handlers = new Map(Object.entries(options.on ?? {}));
  }

  static async start(options: ScriptedServerOptions = {}): Promise<ScriptedServer> {
    const scripted = new ScriptedServer(options);
    await once(scripted.#server.listen(0, '127.0.0.1'), 'listening');
    scripted.port = (scripted.#server.address() as AddressInfo).port;
    return scripted;
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** Ends in an option, so that `&name=value` can follow. */
  get uri(): string {
    return `mongodb://${this.address}/?loadBalanced=${this.#options.kind === 'loadBalancer'}`;
  }

  /** Sets or replaces the handler of a command. Without one, a command gets `ok: 1`, or an empty cursor. */
  on(name: string, handler: Handler): this {
    this.#handlers.set(name, handler);
    return this;
  }

  /** The requests with that name. */
  received(name: string): Request[] {
    return this.requests.filter((request) => request.name === name);
  }

  /** Closes every connection. Throws what a handler threw, so an `expect` inside one fails the test. */
  async stop(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    await new Promise((resolve) => this.#server.close(resolve));
    if (this.#failure) throw this.#failure;
  }

  #accept(socket: Socket): void {
    const connectionId = ++this.#accepted;
    let pending = Buffer.alloc(0);
    this.sockets.add(socket);
    socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 16) {
        if (pending.readInt32LE(12) !== OP_MSG) return void socket.destroy();
        const length = pending.readInt32LE(0);
        if (pending.length < length) return;
        this.#serve(pending.subarray(0, length), connectionId, socket).catch((error) => {
          this.#failure ??= error;
          socket.destroy();
        });
        pending = pending.subarray(length);
      }
    });
  }

  async #serve(message: Buffer, connectionId: number, socket: Socket): Promise<void> {
    const request = { ...parse(message), connectionId, socket };
    this.requests.push(request);
    const answer = await this.#handlers.get(request.name)?.(request);
    if (answer === 'close') socket.destroy();
    else if (ArrayBuffer.isView(answer)) socket.write(answer as Uint8Array);
    else if (answer !== 'hang' && !request.moreToCome) {
      const reply = request.name === 'hello' ? { ...this.#hello(request), ...answer } : (answer ?? usualReply(request));
      socket.write(replyFrame(request.requestId, { ok: 1, ...reply }));
    }
  }

  /** It has no topologyVersion, so monitors poll. */
  #hello({ command, connectionId }: Request): Document {
    const { kind = 'standalone', hello } = this.#options;
    return {
      ['hello' in command ? 'isWritablePrimary' : 'ismaster']: true,
      helloOk: true,
      minWireVersion: 0,
      maxWireVersion: 21,
      maxBsonObjectSize: 16 * 1024 * 1024,
      maxMessageSizeBytes: 48_000_000,
      maxWriteBatchSize: 100_000,
      logicalSessionTimeoutMinutes: 30,
      connectionId,
      ...(kind === 'standalone' ? {} : { msg: 'isdbgrid' }),
      ...(kind === 'loadBalancer' && command.loadBalanced ? { serviceId: this.serviceId } : {}),
      ...hello,
    };
  }
}

/** Gives a function that starts servers, each of which is stopped when its test ends. */
export function useScriptedServers(): (options?: ScriptedServerOptions) => Promise<ScriptedServer> {
  const started: ScriptedServer[] = [];
  afterEach(() => Promise.all(started.splice(0).map((server) => server.stop())));
  return async (options) => {
    const server = await ScriptedServer.start(options);
    started.push(server);
    return server;
  };
}

/** An OP_MSG that answers a request: the starting point for a damaged, split or streamed reply. */
export function replyFrame(responseTo: number, reply: Document, { requestId = 1, moreToCome = false } = {}): Buffer {
  const frame = Buffer.concat([Buffer.alloc(21), BSON.serialize(reply, { ignoreUndefined: true })]);
  const header = [frame.length, requestId, responseTo, OP_MSG, moreToCome ? MORE_TO_COME : 0];
  header.forEach((value, index) => frame.writeInt32LE(value, index * 4));
  return frame;
}

function usualReply({ name, command }: Request): Document {
  if (name === 'insert') return { n: command.documents.length };
  if (name === 'update' || name === 'delete') return { n: 0, nModified: 0 };
  if (name !== 'find' && name !== 'aggregate') return {};
  return { cursor: { id: 0n, ns: `${command.$db}.${command[name]}`, firstBatch: [] } };
}

function parse(message: Buffer): Omit<Request, 'connectionId' | 'socket'> {
  const sequences: Record<string, Document[]> = {};
  let body: Document = {};
  let at = 20;
  const nextDocument = (): Document =>
    BSON.deserialize(message.subarray(at, (at += message.readInt32LE(at))), { useBigInt64: true });
  while (at < message.length) {
    if (message[at++] === 0) {
      body = nextDocument();
      continue;
    }
    const end = at + message.readInt32LE(at);
    const nameEnd = message.indexOf(0, at + 4);
    const documents: Document[] = (sequences[message.toString('utf8', at + 4, nameEnd)] = []);
    for (at = nameEnd + 1; at < end;) documents.push(nextDocument());
  }
  const flags = message.readUInt32LE(16);
  return {
    name: Object.keys(body)[0].replace(/^is[Mm]aster$/, 'hello'),
    command: { ...body, ...sequences },
    requestId: message.readInt32LE(4),
    moreToCome: (flags & MORE_TO_COME) !== 0,
    exhaustAllowed: (flags & EXHAUST_ALLOWED) !== 0,
  };
}
