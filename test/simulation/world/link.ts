import type { Document } from 'bson';
import type { Peer } from '../model/deployment';
import { isHello } from '../model/operation';
import { describeReply, describeRequest } from './describe';
import type { Exchange, Network } from './network';
import { EXHAUST_ALLOWED, type Message, messageReader, MORE_TO_COME, writeMessage } from './op-msg';
import { type DialOptions, Socket } from './socket';

const PIECE_BYTES = 16 * 1024;

/** One TCP connection. Each direction keeps its order, so a request arrives even if its client has hung up since. */
export class Link {
  readonly socket: Socket;
  readonly address: string;
  /** When the network or the server ended it, if one did so before the client. */
  cutAt: number | undefined;
  #peer: Peer | undefined;
  #hasSent = false;
  #isSilent = false;
  #lastReplyId = 0;
  /** When the last thing sent in each direction arrives. */
  #upAt = 0;
  #downAt = 0;

  constructor(
    private readonly network: Network,
    readonly number: number,
    options: DialOptions,
  ) {
    this.address = `${options.host}:${options.port}`;
    this.socket = new Socket(network.clock, options, {
      onBytes: messageReader((message) => this.#send(message)),
      onHangUp: () => {
        if (this.cutAt === undefined) network.note(`#${number} closed by the client`);
        this.#up(0, () => this.#peer?.close());
      },
    });
    this.#up(0, () => {
      this.#peer = network.deployment.accept(this.address, () => this.cut());
      if (this.#peer === undefined) return this.#cutClient('ECONNREFUSED');
      this.#down(0, () => this.socket.destroyed || this.socket.tell('connect'));
    });
  }

  /** Ends it at both ends. */
  cut(): void {
    this.#peer?.close();
    this.#cutClient('ECONNRESET');
  }

  /** From now on nothing passes, and neither end is told. */
  silence(): void {
    this.#isSilent = true;
  }

  #cutClient(code: string): void {
    if (this.cutAt !== undefined || this.socket.destroyed) return;
    this.cutAt = this.network.clock.now;
    this.network.note(`#${this.number} ${code}`);
    this.#down(0, () => this.socket.fail(code));
  }

  #up(ms: number, arrive: () => void): void {
    const { clock } = this.network;
    this.#upAt = Math.max(this.#upAt, clock.now + this.network.hop() + ms);
    if (!this.#isSilent) clock.at(this.#upAt, arrive);
  }

  #down(ms: number, arrive: () => void): void {
    const { clock } = this.network;
    this.#downAt = Math.max(this.#downAt, clock.now + this.network.hop() + ms);
    if (!this.#isSilent) clock.at(this.#downAt, arrive);
  }

  #send({ requestId, flags, body }: Message): void {
    const { network } = this;
    const [name] = Object.keys(body);
    const exchange: Exchange = {
      name,
      body,
      mayStream: (flags & EXHAUST_ALLOWED) !== 0,
      link: this,
      isHandshake: !this.#hasSent,
      isHello: isHello(name),
      sentAt: network.clock.now,
    };
    this.#hasSent = true;
    network.exchanges.push(exchange);
    const verdict = (exchange.verdict = network.rule(exchange));
    this.#note(exchange, () => `→ ${describeRequest(exchange, network.deployment)}`);
    if (verdict?.cut === 'client') this.#cutClient('ECONNRESET');
    this.#up(verdict?.requestMS ?? 0, () => {
      if (verdict?.cut === 'request') this.cut();
      if (!this.#peer?.isOpen) return void (exchange.endedAt = network.clock.now);
      exchange.arrivedAt = network.clock.now;
      if (verdict?.requestMS) this.#note(exchange, () => `  ${name} arrives`);
      let responseTo = requestId;
      this.#peer.handle(exchange, verdict ?? {}, (reply, hasMore) => {
        exchange.answeredAt = network.clock.now;
        exchange.reply = reply;
        if (flags & MORE_TO_COME) exchange.endedAt = network.clock.now;
        else responseTo = this.#answer(exchange, reply, hasMore, responseTo);
      });
    });
  }

  /** Gives the reply's own id. */
  #answer(exchange: Exchange, body: Document, hasMore: boolean, responseTo: number): number {
    const { clock } = this.network;
    const { replyMS = 0, bytesPerSecond, cut } = exchange.verdict ?? {};
    const requestId = ++this.#lastReplyId;
    let bytes = writeMessage({ requestId, flags: hasMore ? MORE_TO_COME : 0, body }, responseTo);
    let ms = replyMS;
    for (; bytesPerSecond && bytes.length > PIECE_BYTES; bytes = bytes.subarray(PIECE_BYTES)) {
      const piece = bytes.subarray(0, PIECE_BYTES);
      this.#down((ms += (1000 * PIECE_BYTES) / bytesPerSecond), () => this.socket.receive(piece));
    }
    this.#down(ms, () => {
      exchange.endedAt = clock.now;
      const isLost = cut === 'reply' || this.socket.destroyed || !this.#peer?.isOpen;
      this.#note(exchange, () => `← ${exchange.name}: ${describeReply(body)}${isLost ? ' (never read)' : ''}`);
      if (cut === 'reply') this.cut();
      if (isLost) return;
      exchange.readAt = clock.now;
      this.socket.receive(bytes);
    });
    return requestId;
  }

  /** Monitoring that goes well would only bury the rest. */
  #note({ isHello, verdict }: Exchange, text: () => string): void {
    if (!isHello || verdict) this.network.note(`#${this.number} ${text()}`);
  }
}
