// Each check can fail: a scenario that passes is played again with a fault put into the driver, by its public face.
import { play } from './scenarios/play';
import type { Scenario, Step } from './scenarios/scenario';
import { type Bundle, loadBundle } from './world/bundle';
import { GLOBALS } from './world/seams';

type Sabotage = (bundle: Bundle) => void;

/** Puts `wrapper` round a method of one of the driver's classes. */
const wrap =
  (
    name: 'Manager' | 'Session' | 'Cursor' | 'BulkWriteException',
    method: string,
    wrapper: (call: () => any, ...args: any[]) => unknown,
  ): Sabotage =>
  ({ driver }) => {
    const prototype: any = driver[name].prototype;
    const original = prototype[method];
    prototype[method] = function (...args: unknown[]) {
      return wrapper(() => original.apply(this, args), ...args);
    };
  };
const onWrite = (wrapper: Parameters<typeof wrap>[2]) => wrap('Manager', 'executeBulkWrite', wrapper);
const nothing = async () => undefined;
const never = () => new Promise(() => undefined);

const alone = (step: Step, rest?: Partial<Scenario>): Scenario => ({ actors: [[step]], ...rest });
const insert = alone({ kind: 'write', write: 'insert' });
const committed = alone({ kind: 'transaction', writes: ['insert', 'increment'], ending: 'commit' });
const lostReply = alone({ kind: 'write', write: 'increment' }, { faults: [{ kind: 'cut reply', more: 1 }] });

const CASES: [kind: string, Scenario, Sabotage][] = [
  ['The program hangs', insert, onWrite(never)],
  ['A write that was applied is not stored', insert, onWrite(nothing)],
  ['A write that was applied is not stored', committed, wrap('Session', 'commitTransaction', nothing)],
  ['A write that was unattempted is stored', lostReply, wrap('BulkWriteException', 'getUnattemptedIndexes', () => [0])],
  [
    'A write that was in a call that failed with NoWritesPerformed is stored',
    lostReply,
    onWrite((call) =>
      call().catch((error: any) => (error.errorLabels.push('NoWritesPerformed'), Promise.reject(error))),
    ),
  ],
  [
    'A write is stored more than once',
    { ...lostReply, api: 'library' },
    ({ library: { Collection } }) => {
      const { updateOne }: any = Collection.prototype;
      Collection.prototype.updateOne = function (...args: unknown[]) {
        return updateOne.apply(this, args).catch(() => updateOne.apply(this, args));
      };
    },
  ],
  [
    "A transaction's write is stored outside it",
    committed,
    onWrite((call, _, __, options) => (delete options.session, call())),
  ],
  [
    'A part of a transaction is stored',
    committed,
    onWrite((call, _, __, { session }) =>
      session.getTransactionState() === 'starting' && !session.hit ? (session.hit = call()) : nothing(),
    ),
  ],
  [
    'A transaction keeps its locks while the client is open: no rollback was sent',
    alone({ kind: 'transaction', writes: ['insert'] }),
    wrap('Session', 'endSession', nothing),
  ],
  [
    'A cursor stays open while the client is open: find, no kill was sent',
    alone({ kind: 'cursor' }),
    wrap('Cursor', 'close', nothing),
  ],
  [
    'A connection is never checked in',
    alone({ kind: 'cursor' }, { topology: 'load balancer' }),
    wrap('Cursor', 'close', nothing),
  ],
  [
    'A cursor skips or repeats a document',
    alone({ kind: 'cursor' }),
    wrap('Cursor', 'next', (call) => call().then(call)),
  ],
  [
    'A change stream skips or repeats a change',
    alone({ kind: 'watch', closeAfter: 100, inserts: 3 }),
    wrap('Cursor', 'tryNext', (call) => call().then((event: unknown) => event && call())),
  ],
  [
    'An upload that finished is not whole',
    alone({ kind: 'upload' }),
    onWrite((call, namespace) => (namespace.endsWith('chunks') ? { isAcknowledged: () => true } : call())),
  ],
  ['A call fails in an unexpected way', insert, onWrite(() => Promise.reject(new TypeError('Oops.')))],
  ['A valid write fails with no fault', insert, onWrite((call, _, __, options) => ((options.timeoutMS = 1), call()))],
  ['An idle client holds the process open', insert, onWrite((call) => (GLOBALS.setInterval(nothing, 1000), call()))],
  ['An exception was not caught', insert, onWrite((call) => (GLOBALS.setTimeout(() => JSON.parse('')), call()))],
  ['close() leaves a timer or a socket', insert, wrap('Manager', 'close', nothing)],
  [
    'close() takes too long',
    insert,
    wrap('Manager', 'close', (call) => new Promise((done) => GLOBALS.setTimeout(done, 3000)).then(call)),
  ],
];

function sabotaged(sabotage: Sabotage): Bundle {
  const bundle = loadBundle();
  sabotage(bundle);
  return bundle;
}

test.each(CASES)('%s', async (kind, scenario, sabotage) => {
  expect((await play(scenario)).problems).toEqual([]);
  expect((await play(scenario, sabotaged(sabotage))).problems.map((problem) => problem.kind)).toContain(kind);
});

test('a dropped session and a dropped cursor are ended by their finalizers alone', async () => {
  const scenario: Scenario = {
    actors: [
      [
        { kind: 'transaction', writes: ['insert'], session: 20 },
        { kind: 'cursor', ending: 'drop' },
      ],
    ],
  };
  expect((await play(scenario)).problems).toEqual([]);
  const register = jest.spyOn(GLOBALS.FinalizationRegistry.prototype, 'register').mockReturnValue();
  const { problems } = await play(scenario).finally(() => register.mockRestore());
  expect(problems.map(({ detail }) => detail)).toEqual(['s1:1', 'cursor 1']);
});
