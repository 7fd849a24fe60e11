// Each check of the outcome run can fail: here it is given something untrue, and the nearest truth.
import { check, type Evidence } from './checks';
import type { Operation } from './operations';
import type { Transaction, Write } from './plan';
import type { Account, Told, TransactionTold, WriteTold } from './told';

const IN_DOUBT = 'UnknownTransactionCommitResult';

function write(id: number, fields: Partial<Operation> = {}): Write {
  const mark = `m1.${id}.0;`;
  const operation: Operation = { mark, round: 1, collection: 'plain', kind: 'insert', side: 0, ...fields };
  return { id, method: 'executeBulkWrite', operations: [{ ...operation, latitude: id + 0.125 }] };
}

const labelled = (...errorLabels: string[]) => ({ errorLabels });
const succeeded: WriteTold = { write: write(0), taken: 1 };

function failed(lists: Partial<Account>, error: object = {}): WriteTold {
  const account = { writeErrors: [], partlyApplied: [], unknown: [], unattempted: [], hasWriteConcernError: false };
  return { ...succeeded, error, account: { ...account, ...lists } };
}

/** The kinds of problem, if call 0 was applied `times` to its documents and call 1 not at all. */
function kindsOf(told: Partial<Told>, times: number[], evidence: Partial<Evidence> = {}): string[] {
  const stored = new Map(Object.entries({ 'm1.0.0;': times, 'm1.1.0;': [0] }));
  const rest = { found: new Map(), codes: new Map(), hasFaults: true, hadFailover: false, sent: new Set([0]) };
  const none = { writes: [], transactions: [], batched: [], lookUps: [], problems: [] };
  return check({ ...none, ...told }, { times: stored, ...rest, ...evidence }).map((problem) => problem.split('.')[0]);
}

const one = (words: string) => [expect.stringContaining(words)];

describe('a write', () => {
  test.each<[string, WriteTold, number[]]>([
    ['applied', succeeded, [1]],
    ['refused', failed({ writeErrors: [0] }), [0]],
    ['partly applied', failed({ writeErrors: [0], partlyApplied: [0] }), [0, 1]],
    ['unknown', failed({ unknown: [0] }), [0, 1]],
    ['unattempted', failed({ unattempted: [0] }), [0]],
    ['unattempted', { ...failed({}), taken: 0 }, [0]],
    ['unsent', { ...succeeded, error: {} }, [0]],
  ])('that is called %s', (verdict, told, allowed) => {
    for (const count of [0, 1, 2]) {
      const kinds = kindsOf({ writes: [told] }, [allowed[0], count], { sent: new Set() });
      expect(kinds).toEqual(allowed.includes(count) ? [] : one(`called ${verdict}`));
    }
  });

  test('may be lost only after both a write concern error and a failover', () => {
    const writes = [failed({ hasWriteConcernError: true })];
    expect(kindsOf({ writes }, [0], { hadFailover: true })).toEqual([]);
    expect(kindsOf({ writes }, [0])).toEqual(one('was not applied'));
    expect(kindsOf({ writes: [succeeded] }, [0], { hadFailover: true })).toEqual(one('was not applied'));
  });

  test.each<[string, WriteTold, number, boolean]>([
    ['listed twice', failed({ writeErrors: [0], unknown: [0] }), 0, true],
    ["no operation's", failed({ unknown: [1] }), 1, true],
    ['has no write error', failed({ partlyApplied: [0] }), 0, true],
    ['does not account', { ...succeeded, error: {} }, 0, true],
    ['A label says', failed({ unknown: [0] }, labelled('NoWritesPerformed')), 1, true],
    ['A label says', failed({}, labelled('RetryableError')), 1, true],
    ['called unknown', { ...failed({ unknown: [0] }), write: write(0, { flaw: 'invalid' }) }, 0, false],
    ['a good call failed', failed({ writeErrors: [0] }), 0, false],
  ])('fails with "%s"', (words, told, count, hasFaults) => {
    expect(kindsOf({ writes: [told] }, [count], { hasFaults })).toEqual(one(words));
  });
});

describe('a transaction', () => {
  const transaction: Transaction = { method: 'commitTransaction', writes: [write(0)], commits: 2, goesOn: false };
  const told = (fields: Partial<TransactionTold>) => ({
    transactions: [
      { transaction, writes: [succeeded], askedToCommit: true, errors: [], isCommitted: false, ...fields },
    ],
  });

  test.each<[string, Partial<TransactionTold>, number[]]>([
    ['committed', { isCommitted: true }, [1]],
    ['in doubt', { errors: [labelled(IN_DOUBT)] }, [0, 1]],
    ['aborted', { askedToCommit: false }, [0]],
    ['transient', { errors: [labelled('TransientTransactionError')] }, [0]],
    ['overloaded', { errors: [labelled('NoWritesPerformed')] }, [0]],
  ])('that is %s', (_, fields, allowed) => {
    for (const count of [0, 1, 2])
      expect(kindsOf(told(fields), [count, count])).toEqual(allowed.includes(count) ? [] : one('A transaction'));
    expect(kindsOf(told(fields), [0, 1])).toEqual(one('A transaction'));
  });

  test('stays in doubt until the server has no such transaction', () => {
    expect(kindsOf(told({ errors: [labelled(IN_DOUBT), { code: 251 }] }), [0])).toEqual([]);
    expect(kindsOf(told({ errors: [labelled(IN_DOUBT), { code: 8 }] }), [0])).toEqual(one('doubt was dropped'));
  });

  test('is never in doubt without a fault', () => {
    expect(kindsOf(told({ errors: [labelled(IN_DOUBT)] }), [0], { hasFaults: false })).toEqual(one('in doubt'));
  });
});

describe('a batched call', () => {
  const other = { ...failed({ writeErrors: [0] }), write: write(1) };

  test.each<[object, boolean]>([
    [{ message: 'm1.0.0; at 0.125' }, false],
    [{ message: 'm1.1.0;' }, true],
    [{ toJSON: () => ({ cause: { message: 'at 1.125' } }) }, true],
    [{ cause: { getResultDocument: () => ({ keyValue: { _id: 'm1.1.0;' } }) } }, true],
  ])("holds no other caller's values, case %#", (error, leaks) => {
    const batched = [failed({ writeErrors: [0] }, error), other];
    expect(kindsOf({ batched }, [0])).toEqual(leaks ? one("another caller's") : []);
  });

  test('gets the error that it gets alone', () => {
    const evidence = { hasFaults: false, codes: new Map([['m1.0.0;', 121]]) };
    const batched = (code: number) => [
      { ...failed({ writeErrors: [0] }, { code }), write: write(0, { flaw: 'invalid' }) },
    ];
    expect(kindsOf({ batched: batched(121) }, [0], evidence)).toEqual([]);
    expect(kindsOf({ batched: batched(10334) }, [0], evidence)).toEqual(one('gets alone'));
  });

  test('finds what it finds alone', () => {
    const documents = [{ side: 0 }, { side: 1 }];
    const lookUp = { collection: 'collated', id: 'm1.0.0;', documents };
    const kinds = (answer: object, hasFaults = true) =>
      kindsOf({ lookUps: [{ lookUp, ...answer }] }, [0], { hasFaults, found: new Map([[lookUp.id, documents]]) });
    expect(kinds({ found: documents.toReversed() })).toEqual([]);
    expect(kinds({ found: documents.slice(1) })).toEqual(one('finds alone'));
    expect(kinds({ error: { message: 'm1.0.0;' } })).toEqual([]);
    expect(kinds({ error: { message: 'm1.0.0;' } }, false)).toEqual(one('a look-up failed'));
    expect(kinds({ error: { message: 'm1.1.0;' } })).toEqual(one("another caller's"));
  });
});
