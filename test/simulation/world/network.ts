import type { Document } from 'bson';
import type { Deployment } from '../model/deployment';
import type { Request, Treatment } from '../model/operation';
import type { Random } from '../random';
import type { Clock } from './clock';
import { Link } from './link';
import type { DialOptions, Socket } from './socket';

/** What befalls one command. A delay may be Infinity, and holds up all that follows it on the connection. */
export interface Verdict extends Treatment {
  readonly requestMS?: number;
  readonly replyMS?: number;
  /** Lets the reply through in pieces, at this rate. */
  readonly bytesPerSecond?: number;
  /** Loses the request, or the reply. With `client` only the client is cut off, at once, and the request still arrives. */
  readonly cut?: 'request' | 'reply' | 'client';
}

/** One command and what became of it. A time is undefined unless that has happened. */
export interface Exchange extends Request {
  readonly link: Link;
  /** Whether it is the first on its connection. */
  readonly isHandshake: boolean;
  readonly isHello: boolean;
  readonly sentAt: number;
  verdict?: Verdict;
  arrivedAt?: number;
  answeredAt?: number;
  reply?: Document;
  /** When the client's socket, still open, took the reply. */
  readAt?: number;
  /** When the network and the server were done with it. */
  endedAt?: number;
}

/** Joins clients to the model, and keeps a record of all that passes. */
export class Network {
  /** Decides each command's fate as it is sent. */
  rule: (exchange: Exchange) => Verdict | undefined = () => undefined;
  readonly links: Link[] = [];
  readonly exchanges: Exchange[] = [];

  constructor(
    readonly clock: Clock,
    readonly deployment: Deployment,
    readonly note: (text: string) => void,
    private readonly random: Random,
    private readonly latencyMS: number,
  ) {}

  connect(options: DialOptions): Socket {
    const link = new Link(this, this.links.length + 1, options);
    this.links.push(link);
    return link.socket;
  }

  /** The time of one crossing. It is never zero, so that retries let time pass, and its sums are exact in binary. */
  hop(): number {
    return (1 + Math.floor(16 * this.latencyMS * (0.5 + this.random.fraction()))) / 16;
  }

  /** The links whose sockets the client has not closed. */
  get openLinks(): Link[] {
    return this.links.filter(({ socket }) => !socket.destroyed);
  }
}
