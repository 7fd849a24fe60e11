import type { OnReadOpts, Socket } from 'node:net';
import { encodeElements } from '../bson/encode';
import { Writer } from '../bson/encoding/writer';
import { readInt32 } from '../bson/format';
import { type Document, ObjectId } from '../bson/values';
import { serverExceptionFrom } from '../errors/classify';
import {
  ClosedByDriverException,
  ConnectionException,
  ConnectionTimeoutException,
  LogicException,
  messageOf,
} from '../errors/exceptions';
import { releaseFrames } from '../errors/own-copy';
import type { Reason } from '../errors/reasons';
import { compress, decompress, mayCompress } from '../wire/compressed';
import type { Compressor } from '../wire/compressors';
import { Framer, ProtocolError } from '../wire/framer';
import { beginMessage, endMessage, HEADER_SIZE, type Message, MessageFlag, OpCode } from '../wire/message';
import { Reply } from '../wire/reply';
import type { Deadline } from './deadline';
import { DEFAULT_LIMITS, limitsOf } from './limits';
import { ReplyTimer } from './reply-timer';

/** Every socket reads into this one buffer; the framer copies out of it before the next read. */
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024);
/** How many streamed replies may arrive before the monitor asks for them. */
const MOST_EARLY_REPLIES = 64;

/** Gets exactly one call for each message sent. Neither method may throw. */
export interface ReplyHandler {
  onReply(reply: Reply): void;
  /** The connection is closed by then. */
  onError(error: unknown): void;
}

/** How long to wait for a reply. Running out closes the connection. */
export interface WaitOptions {
  /** 0 or undefined for no limit. */
  readonly timeoutMS?: number;
  readonly deadline?: Deadline;
}

/** One socket to one server, with one request on it at a time. It holds the process open only while it waits. */
export class Connection {
  readonly address: string;
  readonly id: number;
  /** For `net.connect`: reading this way skips the stream machinery, and puts a large reply straight in its place. */
  readonly onread: OnReadOpts;

  // The pool's bookkeeping.
  generation = 0;
  idleSince = 0;
  releaseNumber = 0;
  /** Whether the driver gave up on a request of which no byte of the reply had come. */
  wasSilent = false;
  purpose: string | undefined;
  onClose: (() => void) | undefined;
  /** The error that it was closed with, if any. */
  failure: unknown;

  // What the handshake found.
  hello: Document = {};
  handshakeMS = 0;
  limits = DEFAULT_LIMITS;
  maxWireVersion = 0;
  serverConnectionId: number | undefined;
  serviceId: ObjectId | undefined;
  supportsSessions = false;
  compressor: Compressor | undefined;
  decompressors: readonly Compressor[] = [];
  reauthenticate: ((deadline: Deadline) => Promise<void>) | undefined;
  /** Stops the opening of the socket, until there is one to attach. */
  abortConnect: (() => void) | undefined;

  readonly #framer = new Framer((frame) => this.#onFrame(frame));
  #socket: Socket | undefined;
  #background = false;
  /** `failed` is the doing of the network or the server, and only that may count against the server. */
  #state: 'open' | 'closedByDriver' | 'failed' = 'open';
  #handler: ReplyHandler | undefined;
  #hasHeard = false;
  #timer: ReplyTimer | undefined;
  /** The `responseTo` of the reply that may come next. */
  #expected: number | undefined;
  /** Some servers answer to this throughout a stream, where mongod answers to its own last reply. */
  #requestId = 0;
  #exhaustAllowed = false;
  readonly #early: Reply[] = [];

  constructor(address: string, id: number) {
    this.address = address;
    this.id = id;
    this.onread = {
      buffer: (): Buffer => this.#framer.gap(READ_BUFFER.length) ?? READ_BUFFER,
      callback: (length, buffer): boolean => {
        this.#onData(buffer === READ_BUFFER ? READ_BUFFER : undefined, length);
        return true;
      },
    };
  }

  get closed(): boolean {
    return this.#state !== 'open';
  }

  /** Whether the server will send another reply unasked. */
  get moreToCome(): boolean {
    return this.#early.length > 0 || (this.#handler === undefined && this.#expected !== undefined);
  }

  /** A background connection never holds the process open. */
  get background(): boolean {
    return this.#background;
  }

  set background(background: boolean) {
    this.#background = background;
    if (background || this.#handler === undefined) this.#socket?.unref();
    else this.#socket?.ref();
  }

  /** Takes over a connected socket. */
  attach(socket: Socket): void {
    socket.on('error', (cause) => this.#fail(`The connection to ${this.address} failed: ${cause.message}`, cause));
    if (this.closed) {
      socket.destroy();
      return;
    }
    const onEnd = (): void =>
      this.#fail(`Connection ${this.id} to ${this.address} was closed by the other side.`, undefined, 'closedByServer');
    socket.on('end', onEnd).on('close', onEnd);
    socket.on('data', (chunk: Buffer) => this.#onData(chunk, chunk.length));
    socket.resume().unref();
    this.#socket = socket;
  }

  /** Takes what the driver needs from the handshake's reply, trusting no field's type. */
  adoptHello(hello: Document): void {
    const { maxWireVersion, connectionId, serviceId } = hello;
    this.hello = hello;
    this.limits = limitsOf(hello);
    this.maxWireVersion = typeof maxWireVersion === 'number' ? maxWireVersion : 0;
    this.serverConnectionId = typeof connectionId === 'number' ? connectionId : undefined;
    this.serviceId = serviceId instanceof ObjectId ? serviceId : undefined;
    this.supportsSessions = typeof hello.logicalSessionTimeoutMinutes === 'number' || this.serviceId !== undefined;
  }

  /**
   * Writes a request. One with `moreToCome` is answered with `{ ok: 1 }` once the operating system has it.
   * Throws, and leaves the earlier request alone, if that has not been answered.
   */
  send(message: Message, handler: ReplyHandler, timeoutMS: number | undefined): void {
    if (!this.#await(handler)) return;
    const isUnacknowledged = (message.flags & MessageFlag.moreToCome) !== 0;
    this.#expected = isUnacknowledged ? undefined : message.requestId;
    this.#requestId = message.requestId;
    this.#exhaustAllowed = (message.flags & MessageFlag.exhaustAllowed) !== 0;
    if (this.compressor === undefined || !mayCompress(message.commandName)) {
      this.#write(message.head, message.rest, isUnacknowledged, timeoutMS);
      return;
    }
    compress(message, this.compressor, this.limits.maxMessageSizeBytes).then(
      (frame) => this.#write(frame, [], isUnacknowledged, timeoutMS),
      (cause: unknown) => {
        const text = `A request to ${this.address} could not be compressed: ${messageOf(cause)}`;
        this.destroy(new ClosedByDriverException(text, { address: this.address, cause }));
      },
    );
  }

  /** A round trip outside the executor, for the handshake, authentication and monitors. Rejects on `ok: 0`. */
  async command(
    database: string,
    command: Document,
    options: WaitOptions & { readonly exhaustAllowed?: boolean } = {},
  ): Promise<Document> {
    const elements = encodeElements({ ...command, $db: database });
    const writer = Writer.acquire();
    beginMessage(writer);
    writer.bytes(elements);
    const message = endMessage(
      writer,
      Object.keys(command)[0],
      options.exhaustAllowed ? MessageFlag.exhaustAllowed : 0,
    );
    Writer.release(writer);
    return this.#receive(options, (handler) => this.send(message, handler, options.timeoutMS));
  }

  /** The next reply of a stream, while `moreToCome` holds. */
  nextReply(options: WaitOptions = {}): Promise<Document> {
    return this.#receive(options, (handler) => {
      const early = this.#early.shift();
      if (early !== undefined) handler.onReply(early);
      else if (this.#await(handler)) this.#startTimer(options.timeoutMS);
    });
  }

  /** Closes the socket by the driver's own choice. A call that is waiting fails with `error`. */
  destroy(error?: unknown): void {
    this.#close('closedByDriver', error);
  }

  #close(state: 'closedByDriver' | 'failed', error: unknown): void {
    if (this.closed) return;
    this.wasSilent = state === 'closedByDriver' && this.#handler !== undefined && !this.#hasHeard;
    this.#state = state;
    this.failure = error;
    releaseFrames(error);
    this.abortConnect?.();
    this.#socket?.destroy();
    const handler = this.#takeHandler();
    this.onClose?.();
    handler?.onError(error ?? this.#closedError());
  }

  async #receive({ deadline }: WaitOptions, start: (handler: ReplyHandler) => void): Promise<Document> {
    const stop = deadline?.watch(`waiting for ${this.address} to answer.`, (reason) => this.destroy(reason));
    try {
      const reply = await new Promise<Reply>((onReply, onError) => start({ onReply, onError }));
      if (!reply.ok) throw serverExceptionFrom(reply.document());
      return reply.document();
    } finally {
      stop?.();
    }
  }

  #await(handler: ReplyHandler): boolean {
    if (this.#handler !== undefined)
      throw new LogicException(`Connection ${this.id} to ${this.address} is busy with another request.`);
    if (this.closed) {
      handler.onError(this.#closedError());
      return false;
    }
    this.#handler = handler;
    this.#hasHeard = false;
    if (!this.#background) this.#socket?.ref();
    return true;
  }

  #startTimer(timeoutMS: number | undefined): void {
    if (!timeoutMS) return;
    const { address } = this;
    this.#timer = new ReplyTimer(timeoutMS, this.#socket, () =>
      this.destroy(new ConnectionTimeoutException(`${address} did not answer within ${timeoutMS} ms.`, { address })),
    );
  }

  #takeHandler(): ReplyHandler | undefined {
    const handler = this.#handler;
    this.#handler = undefined;
    this.#timer?.stop();
    this.#timer = undefined;
    this.#socket?.unref();
    return handler;
  }

  #write(head: Buffer, rest: readonly Buffer[], isUnacknowledged: boolean, timeoutMS: number | undefined): void {
    const socket = this.#socket;
    if (socket === undefined || this.closed) return;
    const onFlushed = isUnacknowledged ? (error?: Error | null): void => this.#onFlushed(error) : undefined;
    if (rest.length === 0) socket.write(head, onFlushed);
    else {
      // Corked, the chunks leave in one system call without being copied.
      socket.cork();
      socket.write(head);
      rest.forEach((chunk, i) => socket.write(chunk, i === rest.length - 1 ? onFlushed : undefined));
      socket.uncork();
    }
    this.#startTimer(timeoutMS);
  }

  #onFlushed(error: Error | null | undefined): void {
    if (error) this.#fail(`The connection to ${this.address} failed: ${error.message}`, error);
    else this.#takeHandler()?.onReply(Reply.unacknowledged());
  }

  /** Without a `chunk`, the bytes were read straight into the framer's gap. */
  #onData(chunk: Buffer | undefined, length: number): void {
    try {
      if (chunk === undefined) this.#framer.advance(length);
      else this.#framer.push(chunk, length);
      const begun = this.#framer.begun();
      if (begun === undefined) return;
      // Left for later, a stray start would swallow the next call's reply.
      this.#checkAsked(begun);
      this.#hasHeard = true;
      this.#timer?.noteProgress();
      Reply.checkStart(begun);
    } catch (error) {
      this.#refuse(error);
    }
  }

  #checkAsked(start: Buffer): void {
    if (this.#expected === undefined) throw new ProtocolError('nothing was asked');
    if (start.length < HEADER_SIZE) return;
    const responseTo = readInt32(start, 8);
    if (responseTo !== this.#expected && responseTo !== this.#requestId)
      throw new ProtocolError('its responseTo is not the id of the request');
  }

  #onFrame(frame: Buffer): void {
    this.#checkAsked(frame);
    this.#expected = undefined;
    // It has arrived, however long a busy process takes to decompress it.
    this.#timer?.stop();
    if (readInt32(frame, 12) === OpCode.msg) this.#deliver(frame);
    else
      decompress(frame, this.decompressors)
        .then((message) => this.#deliver(message))
        .catch((error) => this.#refuse(error));
  }

  #deliver(frame: Buffer): void {
    const reply = Reply.parse(frame);
    if (reply.moreToCome) {
      if (!this.#exhaustAllowed) throw new ProtocolError('it sets moreToCome, which was not allowed');
      this.#expected = readInt32(frame, 4);
    }
    const handler = this.#takeHandler();
    if (handler !== undefined) handler.onReply(reply);
    else if (this.#early.push(reply) > MOST_EARLY_REPLIES)
      throw new ProtocolError('replies stream in faster than they are read');
  }

  #refuse(error: unknown): void {
    this.#fail(`${this.address} sent a reply that is not valid MongoDB protocol: ${messageOf(error)}.`, error);
  }

  #fail(message: string, cause?: unknown, reason?: Reason): void {
    if (this.closed) return;
    const details = { connectionId: this.id };
    this.#close('failed', new ConnectionException(message, { address: this.address, cause, reason, details }));
  }

  #closedError(): ConnectionException {
    const Exception = this.#state === 'failed' ? ConnectionException : ClosedByDriverException;
    return new Exception(`The connection to ${this.address} is closed.`, {
      address: this.address,
      cause: this.failure,
    });
  }
}
