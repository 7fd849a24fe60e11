// When the driver had the means to end a transaction or a cursor. Every excuse is here, and each is a fact of the
// world: what the network or a server did. None rests on what the driver believed.
import type { Cursor } from '../model/cursors';
import type { ServerSession, Transaction } from '../model/sessions';
import type { Scenario } from '../scenarios/scenario';
import type { Exchange } from '../world/network';
import type { World } from '../world/world';
import type { Problem } from './problem';

/** The time that close() has for its cleaning up. */
export const CLOSE_MS = 2000;
/** How long the driver awaits the first statement of a transaction after its caller has given up. */
export const FIRST_STATEMENT_MS = 10_000;
/** The longest and the shortest time between two checks of a server. */
const HEARTBEAT_MS = 10_000;
const RECHECK_MS = 500;
const CURSOR_TIMEOUT_MS = 600_000;
/** Enough for a new connection and a round trip. */
const MARGIN_MS = 250;
/** The comment of a cursor that its caller keeps until close(). */
export const KEPT = 'kept';

export interface Closing {
  readonly startedAt: number;
  endedAt?: number;
}

/** One explicit session. Several may use a server's session, one after another. */
export interface SessionUse {
  readonly session: ServerSession;
  readonly startedAt: number;
  /** When its caller was done with its transaction. */
  releasedAt?: number;
}

export interface Facts {
  readonly world: World;
  readonly scenario: Scenario;
  readonly sessionUses: readonly SessionUse[];
  readonly closing: Closing | undefined;
}

/** Whether the client has read that the command did not run. */
const wasTurnedAway = ({ readAt, verdict }: Exchange): boolean => readAt !== undefined && verdict?.overloaded === true;

/** Whether the network or the server kept a command from running before `time`. */
function wasKeptBack({ answeredAt = Infinity, reply }: Exchange, time: number): boolean {
  return answeredAt >= time || /^(50|462)$/.test(reply?.code);
}

/** When it was too late to begin anything more for close(). */
const lastChanceOf = (closing: Closing | undefined): number => (closing?.startedAt ?? Infinity) + CLOSE_MS - MARGIN_MS;

/** Whether, from `since` on, the server of an exchange was down or had no connection to give in good time. */
function wasOutOfReach({ world, scenario, closing }: Facts, { link: { address } }: Exchange, since: number): boolean {
  const exchanges = world.network.exchanges.filter(({ link }) => link.address === address);
  // A client may need a heartbeat to learn that a server is back.
  const isRecent = (time: number): boolean => time >= since - HEARTBEAT_MS;
  const wasDown = world.deployment.outages.some(
    ({ server, until }) =>
      isRecent(until) &&
      (server ? server.address === address || scenario.topology === 'load balancer' : !scenario.topology),
  );
  const wasHindered = exchanges.some(
    ({ isHello, verdict, sentAt, endedAt = Infinity }) =>
      isHello && verdict && isRecent(endedAt) && (verdict.cut || endedAt - sentAt > MARGIN_MS),
  );
  const lastChance = lastChanceOf(closing);
  const wasCutLate = exchanges.some(({ link: { cutAt = -Infinity } }) => cutAt > lastChance - RECHECK_MS);
  // These may fill the pool as close() runs out of time. Any other command can be interrupted to make room.
  const worthWaitingFor = exchanges.filter(
    ({ name, body, sentAt, endedAt = Infinity }) =>
      (/^(\w+Transaction|killCursors)$/.test(name) || body.startTransaction) &&
      sentAt <= lastChance &&
      endedAt > lastChance,
  );
  return wasDown || wasHindered || wasCutLate || worthWaitingFor.length >= (scenario.options?.maxPoolSize ?? Infinity);
}

/** Undefined if there is an excuse, and otherwise the circumstances. */
function blameForTransaction(facts: Facts, transaction: Transaction): string | undefined {
  const { world, sessionUses, closing } = facts;
  const { session, number, openedAt, endedAt = Infinity } = transaction;
  const first = transaction.openedBy as Exchange;
  const own = world.network.exchanges.filter(
    ({ body }) => body.txnNumber === number && world.deployment.sessions.of(body.lsid) === session,
  );
  const [commits, rollbacks] = ['commit', 'abort'].map((verb) =>
    own.filter(({ name }) => name === `${verb}Transaction`),
  );
  const use = sessionUses.findLast((each) => each.session === session && each.startedAt <= first.sentAt);
  const owedAt = Math.min(use?.releasedAt ?? Infinity, closing?.startedAt ?? Infinity);
  const closedAt = Math.min(closing?.endedAt ?? Infinity, lastChanceOf(closing));

  // Its caller still has it, or had it until about when it expired.
  if (owedAt >= endedAt - FIRST_STATEMENT_MS) return undefined;
  // A commit may be on its way, and a rollback must not race with it.
  if (!commits.every(wasTurnedAway)) return undefined;
  // The network or the server kept a rollback from it. Any other that came while it was open would have ended it.
  if (rollbacks.some((each) => wasKeptBack(each, endedAt))) return undefined;
  // Its first statement arrived when the driver could no longer know, or had stopped waiting.
  const wasCutOff = (first.link.cutAt ?? Infinity) <= openedAt && rollbacks.length > 0;
  if (wasCutOff || openedAt >= Math.min(first.sentAt + FIRST_STATEMENT_MS, closedAt)) return undefined;
  // The driver had hung up on it, and close() does not wait for what may never arrive.
  const hungUpAt = first.sentAt + (facts.scenario.options?.socketTimeoutMS ?? Infinity);
  if (rollbacks.length > 0 && openedAt > Math.max(hungUpAt, closing?.startedAt ?? Infinity)) return undefined;
  // Only its own router can roll it back, and that has been restarted since.
  if (transaction.peer.processId !== transaction.peer.server.topologyVersion.processId) return undefined;
  // Behind a load balancer only its connection leads to its router, which sees that close only after a slow statement.
  const isStuck = ({ link, answeredAt = Infinity, sentAt }: Exchange): boolean =>
    link === first.link && link.socket.destroyed && answeredAt > sentAt + MARGIN_MS && answeredAt >= endedAt;
  if (facts.scenario.topology === 'load balancer' && own.some(isStuck)) return undefined;
  if (wasOutOfReach(facts, first, owedAt)) return undefined;
  // Other commands held the whole pool until it expired, and only close() may interrupt them.
  const inTheWay = world.network.exchanges.filter(
    (each) => !each.isHello && each.sentAt <= owedAt && (each.endedAt ?? Infinity) >= endedAt,
  );
  const hasExpired = transaction.state === 'expired' && endedAt < (closing?.startedAt ?? Infinity);
  if (hasExpired && inTheWay.length >= (facts.scenario.options?.maxPoolSize ?? Infinity)) return undefined;

  if (commits.length > 0) return 'every commit was turned away';
  if (rollbacks.some(({ link }) => link.address !== first.link.address)) return 'its rollback went to another server';
  if (rollbacks.some(({ arrivedAt = 0 }) => arrivedAt <= openedAt)) return 'its rollback overtook its first statement';
  if (rollbacks.length > 0) return 'its rollback had no effect';
  const isRunning = ({ sentAt, endedAt = 0 }: Exchange): boolean => sentAt <= closedAt && endedAt > closedAt;
  if (own.some(isRunning)) return 'no rollback was sent behind its statement';
  const isCrowded = world.network.exchanges.some((each) => !each.isHello && isRunning(each));
  return isCrowded ? 'no rollback was sent past other calls' : 'no rollback was sent';
}

function blameForCursor(facts: Facts, { id, openedBy, session, transaction }: Cursor): string | undefined {
  const { world, closing } = facts;
  const first = openedBy as Exchange;
  const kills = world.network.exchanges.filter(({ name, body }) => name === 'killCursors' && body.cursors.includes(id));

  // Its caller still has it.
  if (first.body.comment === KEPT && !closing) return undefined;
  // Behind a load balancer it ends with its transaction's connection, and the caller still has that transaction.
  const isKept = facts.sessionUses.some((use) => use.session === session && use.releasedAt === undefined);
  if (facts.scenario.topology === 'load balancer' && transaction && isKept && !closing) return undefined;
  // Its id never reached the driver, or did as close() ran out of time.
  if (first.readAt === undefined || first.readAt > lastChanceOf(closing)) return undefined;
  // The network or the server kept a kill from it. One try is all that the driver owes.
  if (kills.some((each) => wasKeptBack(each, closing?.endedAt ?? Infinity))) return undefined;
  // A write's results were still being read when close() ran out of time, and they are worth more than the cursor.
  const isBeingRead = ({ body, endedAt = Infinity }: Exchange): boolean =>
    body.getMore === id && endedAt > lastChanceOf(closing);
  if (first.name === 'bulkWrite' && world.network.exchanges.some(isBeingRead)) return undefined;
  // The pool was full for so long that a server would have ended it.
  if (kills.length === 0 && world.now > first.readAt + CURSOR_TIMEOUT_MS) return undefined;
  if (wasOutOfReach(facts, first, first.readAt)) return undefined;

  return `${first.name}, ${kills.length > 0 ? 'its kill had no effect' : 'no kill was sent'}`;
}

/** What the servers hold, or held until it expired, that the driver could have ended. Ask when the network is quiet. */
export function* leftOpen(facts: Facts, when: string): Generator<Problem> {
  const { deployment, network } = facts.world;
  const context = network.links.some(({ cutAt }) => cutAt !== undefined) ? `${when}, after a cut` : when;
  for (const transaction of deployment.sessions.transactions) {
    const blame = /^(open|expired)$/.test(transaction.state) && blameForTransaction(facts, transaction);
    if (blame) yield { kind: `A transaction keeps its locks ${context}: ${blame}`, detail: transaction.name };
  }
  for (const cursor of deployment.cursors.open.values()) {
    const blame = blameForCursor(facts, cursor);
    if (blame) yield { kind: `A cursor stays open ${context}: ${blame}`, detail: `cursor ${cursor.id}` };
  }
}
