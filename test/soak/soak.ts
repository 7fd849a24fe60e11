import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Dice } from '../fuzz/dice';
import type { Member } from '../support/deployments';
import { type Frame, type ProxyLink, TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { item, STALL, STORED } from './workload';

export interface SoakOptions {
  seed: number;
  operations: number;
  /** The mean number of commands from one cut to the next. */
  cutEvery: number;
  leak?: boolean;
}

const LOOPS = 16;
/** Compiled code and V8's own tables. Over a million operations, 3 bytes kept by each would pass it. */
const HEAP_SLACK = 2 * 1024 * 1024;
const LSID = Buffer.from('\x03lsid\0');
/** From the start of the `lsid` element to its UUID. */
const UUID_AT = LSID.length + 4 + 4 + 5;

function lsidOf({ bytes }: Frame): string | undefined {
  const at = bytes.indexOf(LSID);
  return at < 0 ? undefined : bytes.toString('hex', at + UUID_AT, at + UUID_AT + 16);
}

/** Cuts and stalls connections, and notes what a broken one leaves on the server that no driver could free. */
class Saboteur {
  cuts = 0;
  commands = 0;
  readonly sessions = new Set<string>();
  /** Each link's last request, with when it came, unless the driver has surely had the reply. */
  readonly #unanswered = new Map<ProxyLink, [Frame, number]>();

  constructor(proxy: TcpProxy, { seed, cutEvery }: SoakOptions) {
    const dice = new Dice(`${seed} cuts`);
    // Far enough apart that no retry meets the next one.
    const gap = () => cutEvery + dice.below(2 * cutEvery);
    let frames = gap();
    const cut = () => (--frames > 0 ? undefined : (this.cuts++, (frames = gap()), 'cut' as const));
    proxy.onRequest = (frame) => {
      if (frame.isHello || frame.name === 'endSessions') return undefined;
      this.commands++;
      this.sessions.add(lsidOf(frame) ?? '');
      this.#unanswered.set(frame.link, [frame, performance.now()]);
      return cut();
    };
    proxy.onReply = (frame) => {
      if (frame.isHello || frame.name === 'endSessions') return undefined;
      const verdict = frame.request.bytes.includes(STALL) ? 'swallow' : cut();
      // The connection of an aborted call waits only a second.
      const isInTime = proxy.links.has(frame.link) && performance.now() - this.#unanswered.get(frame.link)![1] < 500;
      if (verdict === undefined && isInTime) this.#unanswered.delete(frame.link);
      return verdict;
    };
  }

  /** The last request of each connection that broke before its reply. */
  get lost(): Frame[] {
    return [...this.#unanswered.values()].map(([frame]) => frame);
  }
}

/** The server's cursors, apart from those whose opening reply or whose killCursors was lost. */
async function cursorsOn(server: Member, lost: Frame[]) {
  const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: { ns: /^soak\./, cursor: { $exists: true } } }];
  const { cursor } = await server.command('admin', { aggregate: 1, pipeline, cursor: { batchSize: 1e6 } });
  const excused = new Set(
    lost.map(({ name, body }) => (name === 'killCursors' ? `${body.cursors[0]}` : name !== 'getMore' && body.comment)),
  );
  const open = cursor.firstBatch.map((each) => each.cursor);
  const left = open.filter((each) => !excused.has(`${each.cursorId}`) && !excused.has(each.originatingCommand.comment));
  return { cursors: left.length, orphanedCursors: open.length - left.length };
}

/** The sessions that the server still keeps, as hex. */
async function sessionsOn(server: Member): Promise<string[]> {
  await server.command('admin', { refreshLogicalSessionCacheNow: 1 });
  const { cursor } = await server.command('config', { find: 'system.sessions', batchSize: 1e6 });
  return cursor.firstBatch.map(({ _id }) => _id.id.toString('hex'));
}

async function prepare(server: Member) {
  await server.command('soak', { dropDatabase: 1 });
  await server.command('soak', { insert: 'items', documents: Array.from({ length: STORED }, (_, _id) => item(_id)) });
  await server.command('soak', {
    insert: 'counters',
    documents: Array.from({ length: LOOPS }, (_, _id) => ({ _id, n: 0 })),
  });
  for (const create of ['scratch', 'watched']) await server.command('soak', { create });
  // The server is to tidy up nothing by itself, or it would hide a leak.
  await server.command('admin', {
    setParameter: 1,
    cursorTimeoutMillis: 864e5,
    transactionLifetimeLimitSeconds: 86_400,
  });
}

/** Runs the operations in a child process, and gives the figures and what is wrong with them. */
export async function soak(server: Member, options: SoakOptions) {
  await prepare(server);
  const proxy = await TcpProxy.start(server);
  const saboteur = new Saboteur(proxy, options);
  const dirty = new Set<string | undefined>();
  const figures: Record<string, any> = {};

  const look = async () => {
    const { transactions } = await server.command('admin', { serverStatus: 1 });
    const { lost } = saboteur;
    return { ...(await cursorsOn(server, lost)), transactions: transactions.currentOpen };
  };
  const onMessage = async (message: any) => {
    if (message.dirty) return void dirty.add(message.dirty);
    Object.assign(figures, message);
    const atRest = message.baseline ?? message.after;
    if (atRest) Object.assign(atRest, await look());
    child.send('go on');
  };
  const argument = JSON.stringify({ ...options, uri: proxy.uri, loops: LOOPS });
  const child = fork(join(__dirname, 'client.ts'), [argument], { execArgv: ['--expose-gc', '--import', 'tsx'] });
  const failed = new Promise<never>((_, reject) => child.on('message', (message) => onMessage(message).catch(reject)));
  try {
    const [code] = await Promise.race([once(child, 'exit'), failed]);
    if (code !== 0 || !figures.closed) throw new Error(`The soak's client ended early, with code ${code}.`);
    await eventually(() => proxy.links.size === 0);
  } finally {
    child.kill();
    await proxy.stop();
  }

  // The specification has a driver drop a session that a network error has touched, and leave it to expire.
  for (const frame of saboteur.lost) dirty.add(lsidOf(frame));
  const kept = (await sessionsOn(server)).filter((id) => saboteur.sessions.has(id));
  const sessions = kept.filter((id) => !dirty.has(id)).length;
  const counters = (await server.command('soak', { find: 'counters' })).cursor.firstBatch;
  const increments = counters.reduce((sum, { n }) => sum + n, 0);
  const { n: uncommitted } = await server.command('soak', { count: 'scratch', query: { uncommitted: true } });
  const { baseline, after, closed, done, failed: failures, seconds } = figures;
  const checks = {
    heap: after.heap - baseline.heap <= HEAP_SLACK,
    sockets: after.sockets <= baseline.sockets && closed.sockets === 0,
    timers: after.timers <= baseline.timers && closed.timers === 0,
    cursors: after.cursors === 0,
    transactions: after.transactions === 0 && uncommitted === 0,
    sessions: sessions === 0,
    increments: increments >= done.increment && increments <= done.increment + (failures.increment ?? 0),
  };
  const problems = Object.entries(checks).flatMap(([name, holds]) => (holds ? [] : name));
  const { cuts, commands } = saboteur;
  const dirtySessions = kept.length - sessions;
  return {
    baseline,
    after,
    closed,
    done,
    failures,
    seconds,
    cuts,
    commands,
    sessions,
    dirtySessions,
    increments,
    problems,
  };
}
