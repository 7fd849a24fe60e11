import { Random } from '../random';
import type { Fate, Fault, Limit, Scenario, Step, Target, WriteKind } from './scenario';

/** On both sides of each limit of the driver's: 1, 2, 5, 10, 30 and 120 s. */
const DELAYS_MS = [5, 30, 80, 80, 300, 800, 800, 1500, 1500, 3000, 7000, 15_000, 40_000, 130_000];

const flag = (random: Random, probability: number) => random.maybe(probability, () => true as const);

function limitOf(random: Random, probability = 0.3): Limit | undefined {
  return random.maybe(probability, () => ({
    by: random.pick('signal', 'timeoutMS'),
    ms: random.pick(random.integer(1, 12), random.integer(1, 100), 400, 400, 2500),
  }));
}

const fateOf = (random: Random): Fate | undefined =>
  random.pick<Fate | undefined>(undefined, undefined, 'kept', random.pick(0, 20, 3000));

const writeOf = (random: Random): WriteKind =>
  random.chance(0.75)
    ? random.pick('insert', 'increment')
    : random.pick('shared', 'shared', 'contested', 'contested', 'duplicate', 'many');

const STEPS: { [Kind in Exclude<Step['kind'], 'close'>]: (random: Random) => Omit<Step<Kind>, 'kind'> } = {
  pause: (random) => ({ ms: random.pick(5, 50, 600, 12_000) }),
  write: (random) => ({ write: writeOf(random), limit: limitOf(random), inSession: flag(random, 0.3) }),
  bulk: (random) => ({
    writes: random.list(1, 6, () => writeOf(random)),
    via: random.pick(undefined, 'stream', 'client'),
    unordered: flag(random, 0.4),
    limit: limitOf(random),
    followedBy: random.maybe(0.2, () => random.pick('read', 'endSession')),
  }),
  burst: (random) => ({
    calls: random.list(2, 7, () => random.pick('insert', 'insert', 'lookup', 'lookup', 'contested', 'duplicate')),
  }),
  withTransaction: (random) => ({
    branches: random.list(1, 3, () => random.pick(0, random.integer(0, 40))),
    contends: flag(random, 0.25),
    failure: random.maybe(0.4, () => random.pick('own', 'transient once', 'transient once', 'caught')),
    cursor: random.maybe(0.25, () => random.pick('opened inside', 'opened before')),
    queued: flag(random, 0.1),
    limit: limitOf(random),
    session: fateOf(random),
  }),
  transaction: (random) => ({
    writes: random.list(1, 3, () => writeOf(random)),
    via: random.maybe(0.25, () => random.pick('stream', 'client')),
    ending: random.pick('commit', 'commit or abort', 'commit twice', 'abort', undefined),
    limit: limitOf(random, 0.2),
    endingLimit: random.chance(0.1) ? { by: 'signal', ms: 0 } : limitOf(random, 0.2),
    session: fateOf(random),
  }),
  cursor: (random) => ({
    after: random.pick(undefined, 102, 102, 203),
    ending: random.pick(undefined, 'toArray', 'break', 'stream', 'drop', 'keep'),
    limit: limitOf(random),
    inSession: flag(random, 0.3),
  }),
  tail: (random) => ({ closeAfter: random.pick(random.integer(0, 40), 200) }),
  watch: (random) => ({ closeAfter: random.pick(random.integer(0, 40), 300), inserts: random.integer(0, 3) }),
  upload: (random) => ({
    large: flag(random, 0.01),
    ending: random.maybe(0.25, () => random.pick('abort', 'destroy')),
    transaction: random.maybe(0.3, () => random.pick('committed', 'aborted midway')),
    limit: limitOf(random, 0.2),
  }),
};

const OF_TRANSACTIONS = [
  'first statement',
  'first statement',
  'commitTransaction',
  'abortTransaction',
  'abortTransaction',
];
const OF_CURSORS = ['find', 'getMore', 'killCursors'];

/** What each kind of step sends, so that few faults miss. */
const TARGETS: Record<keyof typeof STEPS, Target[]> = {
  pause: ['handshake'],
  write: ['insert', 'update'],
  bulk: ['insert', 'update', 'bulkWrite', 'bulkWrite', 'getMore'],
  burst: ['insert', 'find', 'listCollections'],
  withTransaction: OF_TRANSACTIONS,
  transaction: OF_TRANSACTIONS,
  cursor: OF_CURSORS,
  tail: OF_CURSORS,
  watch: ['aggregate', 'getMore', 'getMore', 'killCursors'],
  upload: ['insert', 'insert', 'delete', 'createIndexes'],
};

function targetOf(random: Random, kinds: (keyof typeof STEPS)[]): Target | undefined {
  if (random.chance(0.3)) return undefined;
  return random.pick(
    ...(random.chance(0.15) ? ['handshake', 'handshake', 'endSessions'] : TARGETS[random.pick(...kinds)]),
  );
}

function faultOf(random: Random, on: Target | undefined): Fault {
  const kind = random.pick<Fault['kind']>(
    ...(['delay request', 'delay request', 'delay request', 'delay reply', 'delay reply', 'delay reply'] as const),
    ...(['slow', 'slow', 'cut request', 'cut reply', 'cut reply', 'cut client', 'overload', 'overload'] as const),
    ...(['retryable concern error', 'concern timeout', 'election', 'restart'] as const),
  );
  return {
    kind,
    on,
    skip:
      on === undefined || on === 'handshake'
        ? random.integer(0, 12)
        : random.pick(undefined, undefined, undefined, 1, 2),
    more: random.maybe(kind === 'overload' ? 0.7 : 0.25, () => random.pick(1, 2, 2, 5)),
    ms: random.maybe(/delay|slow|client|election|restart/.test(kind) ? 1 : 0, () => random.pick(...DELAYS_MS)),
  };
}

/** Scenario number `index` of a run, which depends on no other. */
export function generate(seed: number, index: number): Scenario {
  const random = new Random(seed, index);
  const all = Object.keys(STEPS) as (keyof typeof STEPS)[];
  // A few kinds of step in each scenario, so that those meet each other often.
  const kinds = random.list(1, 5, () =>
    random.pick(...all, 'withTransaction', 'withTransaction', 'transaction', 'transaction', 'bulk', 'cursor'),
  );
  const stepOf = (kind = random.pick(...kinds)) => ({ kind, ...STEPS[kind](random) }) as Step;
  const actors = random.list(1, 4, () => random.list(1, 3, stepOf));
  const topology = random.pick(undefined, undefined, 'mongoses', 'load balancer');
  const api = random.pick(undefined, undefined, 'library', 'drop-in');
  // Behind a load balancer a step can leave two connections pinned, and with fewer the actors would wait for themselves.
  const pinned = topology === 'load balancer' ? 2 * actors.flat().length : 0;
  if (random.chance(0.1)) random.pick(...actors).push({ kind: 'close' });
  const scenario: Scenario = {
    seed: random.integer(1, 2 ** 30),
    topology,
    api,
    latencyMS: random.pick(undefined, undefined, 0, 3, 15),
    maxWriteBatchSize: random.maybe(0.3, () => 2),
    resultsPerBatch: random.maybe(0.6, () => 2),
    options: {
      maxPoolSize: random.maybe(0.7, () => pinned + random.integer(1, 3)),
      timeoutMS: random.maybe(0.1, () => random.pick(100, 400, 3000)),
      socketTimeoutMS: random.maybe(0.07, () => random.pick(500, 2000)),
      serverMonitoringMode: random.maybe(0.2, () => 'poll'),
      retryWrites: random.maybe(0.05, () => false),
      autoBatch: flag(random, kinds.includes('burst') ? 0.8 : 0.2),
    },
    unobserved: flag(random, 0.2),
    actors,
    faults: random.list(0, 5, () => faultOf(random, targetOf(random, kinds))),
    closeAt: random.maybe(0.25, () => ({
      on: targetOf(random, kinds),
      skip: random.pick(0, 1, random.integer(0, 12)),
      ms: random.pick(0, 1, 10, 100, 1000),
    })),
    reopens: flag(random, api === 'drop-in' ? 0.1 : 0),
  };
  return JSON.parse(JSON.stringify(scenario));
}
