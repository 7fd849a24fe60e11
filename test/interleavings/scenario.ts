// What one run does: a few actors at once, each with its own steps, while the proxy delays or cuts some commands.
import fc from 'fast-check';

const ms = fc.integer({ min: 0, max: 40 });
const pick = <const T>(...values: T[]) => fc.constantFrom(...values);
const record = <T>(model: { [Key in keyof T]: fc.Arbitrary<T[Key]> }) => fc.record(model, { noNullPrototype: true });

/** How a call is cut short, if it is. */
const limit = fc.oneof(
  { weight: 3, arbitrary: fc.constant(undefined) },
  { weight: 1, arbitrary: record({ by: pick('signal', 'timeoutMS'), ms: fc.integer({ min: 1, max: 60 }) }) },
);

const increment = record({ kind: pick('increment'), limit, inSession: fc.boolean() });

const withTransaction = record({
  kind: pick('withTransaction'),
  limit,
  /** Each branch of a `Promise.all` waits, and then increments a counter of its own. */
  branches: fc.array(ms, { minLength: 1, maxLength: 3 }),
  /** Whether it also increments the counter that all share, and so meets real write conflicts. */
  contends: fc.boolean(),
  failure: pick('none', 'none', 'transient once', 'own error'),
  cursor: pick('none', 'none', 'opened inside', 'opened before'),
  session: pick('ended', 'dropped'),
});

const transaction = record({
  kind: pick('transaction'),
  limit,
  ending: pick('commit', 'abort', 'none'),
  session: pick('ended', 'dropped'),
});

const cursor = record({
  kind: pick('cursor'),
  limit,
  inSession: fc.boolean(),
  ending: pick('toArray', 'break', 'close', 'drop'),
  /** How many documents are read first. The second batch begins at 101, and from there one is asked for ahead. */
  after: pick(1, 102, 102, 1500),
});

const tail = record({ kind: pick('tail'), closeAfter: ms });

const step = fc.oneof(increment, withTransaction, withTransaction, transaction, cursor, cursor, tail);

const fault = record({
  /** Which command of the run, counted from 0. */
  at: fc.nat(25),
  kind: pick('delay request', 'delay request', 'delay reply', 'delay reply', 'cut request', 'cut reply'),
});

export const scenario = record({
  behindLoadBalancer: fc.boolean(),
  spareConnections: fc.nat(3),
  actors: fc.array(fc.array(step, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 4 }),
  faults: fc.array(fault, { maxLength: 5 }),
  /** The command at which the Manager is closed, if it is closed early. */
  closeAt: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: fc.nat(20) }),
});

type ValueOf<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Scenario = ValueOf<typeof scenario>;
export type Step<Kind = string> = Extract<ValueOf<typeof step>, { kind: Kind }>;
export type Limit = ValueOf<typeof limit>;
