import fc from 'fast-check';
import { serverExceptionFrom } from '../../../src/errors/classify';
import { ConnectionException } from '../../../src/errors/exceptions';
import { mayHaveRun, verdictsOf } from '../../../src/execution/writes/verdicts';

const LETTERS = { applied: 'a', refused: 'r', partlyApplied: 'p', unattempted: '-', unknown: '?' };
const FULL = 'BulkWrite response size exceeded limit';
const ROUTER = { isToRouter: true };
const UNORDERED = { isOrdered: false };
const BULK_WRITE = { kind: 'bulkWrite', isOrdered: false };

/** The verdicts on four statements, of which the second has an error. */
function judge(command: object, code: number, { message = 'no', ...answer }: any = {}) {
  const sent = { kind: 'update', count: 4, isOrdered: true, isMulti: () => false, ...command } as any;
  const verdicts = verdictsOf(sent, { errors: [{ index: 1, code, message }], n: 1, ...answer });
  return verdicts.map((verdict) => LETTERS[verdict]).join('');
}

test.each<[string, object, number, object?]>([
  ['ar--', {}, 11000],
  ['ar--', {}, 12345],
  ['araa', UNORDERED, 11000],
  ['a???', {}, 11601],
  ['ar--', ROUTER, 11000],
  ['a???', ROUTER, 50],
  ['a???', ROUTER, 12345],
  ['a???', ROUTER, 46841],
  ['a?aa', { ...ROUTER, ...UNORDERED }, 6],
  ['a???', ROUTER, 10334],
  ['ar--', ROUTER, 10334, { message: 'Resulting document after update is larger than 16777216' }],
  ['ap--', { isMulti: () => true }, 14],
  ['ar--', { isMulti: () => true, inTransaction: true, ...UNORDERED }, 14],
  ['ap--', ROUTER, 14, { n: 2 }],
  ['ar??', { mayHaveRunBefore: true }, 14],
  ['ar--', { mayHaveRunBefore: true, kind: 'insert' }, 11000],
  ['?r??', { kind: 'insert', ...UNORDERED }, 11000, { n: 2 }],
  ['?r??', {}, 14, { n: undefined }],
  ['araa', BULK_WRITE, 146],
  ['ar--', BULK_WRITE, 146, { message: FULL }],
  ['ar??', { ...BULK_WRITE, mayHaveRunBefore: true }, 146, { message: FULL }],
  ['???a', { ...BULK_WRITE, ...ROUTER }, 146, { message: FULL, successes: [3] }],
  ['ar?a', BULK_WRITE, 14, { isVerbose: true, successes: [0, 3] }],
  ['ar??', BULK_WRITE, 14, { lastIndex: 1 }],
])('%s for %j with code %d and %j', (expected, command, code, answer = {}) => {
  expect(judge(command, code, answer)).toBe(expected);
});

test('from a router, no code that is not known says that anything was not applied', () => {
  const unheardOf = fc.oneof(fc.integer({ min: 324, max: 9999 }), fc.integer({ min: 200_000, max: 99_999_999 }));
  fc.assert(
    fc.property(unheardOf, (code) => judge(ROUTER, code) === 'a???'),
    { seed: 1 },
  );
});

test.each([
  [false, new ConnectionException('refused'), false],
  [true, new ConnectionException('reset'), true],
  [true, serverExceptionFrom({ code: 8 }), true],
  [true, serverExceptionFrom({ code: 10107 }), true],
  [true, serverExceptionFrom({ code: 462, errorLabels: ['SystemOverloadedError'] }), true],
  [true, serverExceptionFrom({ code: 462, errorLabels: ['SystemOverloadedError', 'RetryableError'] }), false],
  [true, serverExceptionFrom({ code: 10107, errorLabels: ['NoWritesPerformed'] }), false],
  [true, serverExceptionFrom({ code: 13 }), false],
])('sent: %s, %j may have run: %s', (wasSent, error, expected) => {
  expect(mayHaveRun(error, wasSent, false)).toBe(expected);
});
