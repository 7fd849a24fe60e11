// Plays a scenario's faults in the proxy, and learns from the wire what the driver had the means to end.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame, ProxyLink, TcpProxy, Verdict } from '../support/tcp-proxy';
import type { Scenario } from './scenario';

const DELAY_MS = 80;
const NO_SUCH_TRANSACTION = 251;

const transactionOf = ({ lsid, txnNumber }: any): string => `${lsid?.id.toString('hex')} ${txnNumber}`;

export class Traffic {
  cuts = 0;
  /** The cursors that the driver has sent a kill for. One try is all that it owes. */
  readonly #killed = new Set<string>();
  /** Each cursor whose id the driver knows, with its connection. */
  readonly #cursors = new Map<string, ProxyLink>();
  /** The cursors whose first reply was passed on, and that the driver has not reported. */
  readonly #unread = new Set<string>();
  /** The transactions whose last commit or abort got no definite answer. Nothing more may be sent for those. */
  readonly #inDoubt = new Set<string>();
  readonly #numbers = new Map<Frame, number>();

  constructor(
    private readonly proxy: TcpProxy,
    private readonly scenario: Scenario,
    onCommand: (count: number) => void,
  ) {
    proxy.onRequest = (frame) => {
      if (frame.isHello) return undefined;
      onCommand(this.#numbers.size);
      this.#numbers.set(frame, this.#numbers.size);
      if (/^(commit|abort)Transaction$/.test(frame.name)) this.#inDoubt.add(transactionOf(frame.body));
      if (frame.name === 'getMore' && !this.#killed.has(String(frame.body.getMore)))
        this.#cursors.set(String(frame.body.getMore), frame.link);
      if (frame.name === 'killCursors') this.#killed.add(String(frame.body.cursors[0]));
      return this.#play(frame, 'request');
    };
    proxy.onReply = async (frame) => {
      if (frame.isHello) return undefined;
      const verdict = await this.#play(frame.request, 'reply');
      if (verdict === undefined) this.#note(frame);
      return verdict;
    };
  }

  /** The wire cannot show whether a reply was read before close() ended its socket, so there the driver's events say. */
  noteRead(cursorId: unknown): void {
    this.#unread.delete(String(cursorId));
  }

  /** Behind a load balancer, a router ends a cursor with its connection, and no other connection can reach it. */
  couldKill(cursorId: unknown, isClosed: boolean): boolean {
    if (isClosed && this.#unread.has(String(cursorId))) return false;
    const link = this.#cursors.get(String(cursorId));
    if (link === undefined || this.#killed.has(String(cursorId))) return false;
    return !this.scenario.behindLoadBalancer || this.proxy.links.has(link);
  }

  couldAbort(lsid: unknown, txnNumber: unknown): boolean {
    return !this.#inDoubt.has(transactionOf({ lsid, txnNumber }));
  }

  async #play(request: Frame, direction: 'request' | 'reply'): Promise<Verdict> {
    const has = (kind: string) =>
      this.scenario.faults.some((fault) => fault.at === this.#numbers.get(request) && fault.kind === kind);
    if (has(`delay ${direction}`)) await sleep(DELAY_MS);
    if (!has(`cut ${direction}`)) return undefined;
    this.cuts++;
    return 'cut';
  }

  #note({ name, body, link, request }: Frame): void {
    // A find that has a time limit may have been given up just as its reply was passed on.
    if (name === 'find' && body.ok && request.body.maxTimeMS === undefined) {
      this.#cursors.set(String(body.cursor.id), link);
      this.#unread.add(String(body.cursor.id));
    }
    if (/Transaction$/.test(name) && (body.ok || body.code === NO_SUCH_TRANSACTION))
      this.#inDoubt.delete(transactionOf(request.body));
  }
}
