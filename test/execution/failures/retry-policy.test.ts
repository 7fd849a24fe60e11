import { serverExceptionFrom } from '../../../src/errors/classify';
import {
  AuthenticationException,
  ConnectionException,
  ConnectionTimeoutException,
  InvalidArgumentException,
  OperationTimeoutException,
} from '../../../src/errors/exceptions';
import {
  backoffMS,
  deprioritizes,
  labelsFor,
  mayRetry,
  NO_FAILURES,
  unpins,
  withFailure,
} from '../../../src/execution/failures/retry-policy';
import { OVERLOAD, TRANSIENT, UNKNOWN_COMMIT } from '../../sessions/harness';

const RETRYABLE = 'RetryableWriteError';
const OPTIONS = { retryReads: true, retryWrites: true, maxAdaptiveRetries: 2, enableOverloadRetargeting: false };

const refusal = (code, errorLabels: string[] = [], fields = {}) =>
  serverExceptionFrom({ code, errorLabels, ...fields });
const unmet = (code) => serverExceptionFrom({ writeConcernError: { code } }, { code });

/** Each kind of failure, and whether its command was sent. */
const ERRORS = {
  network: () => [new ConnectionException('reset'), true],
  socketTimeout: () => [new ConnectionTimeoutException('slow'), true],
  poolCleared: () => [new ConnectionException('paused', { stage: 'checkout' }), false],
  queueTimeout: () => [new ConnectionTimeoutException('full', { stage: 'checkout' }), false],
  noServer: () => [new ConnectionTimeoutException('none', { stage: 'selection' }), false],
  refused: () => [new ConnectionException('refused', { stage: 'connect', errorLabels: OVERLOAD }), false],
  badPassword: () => [new AuthenticationException('no', { code: 18 }), false],
  loginAtShutdown: () => [new AuthenticationException('no', { code: 91 }), false],
  invalid: () => [new InvalidArgumentException('too large'), false],
  timeout: () => [new OperationTimeoutException('late'), true],
  notPrimary: () => [refusal(10107), true],
  labelled: () => [refusal(10107, [RETRYABLE]), true],
  noWrites: () => [refusal(10107, [RETRYABLE, 'NoWritesPerformed']), true],
  unauthorized: () => [refusal(13), true],
  maxTime: () => [refusal(50), true],
  transient: () => [refusal(251, [TRANSIENT]), true],
  overload: () => [refusal(462, OVERLOAD), true],
  overloadOnly: () => [refusal(462, ['SystemOverloadedError']), true],
  concernTimeout: () => [unmet(64), true],
  concernUnknown: () => [unmet(79), true],
  concernImpossible: () => [unmet(100), true],
};

const CALLS = {
  read: { kind: 'read', retryable: true },
  write: { kind: 'write', retryable: true },
  multi: { kind: 'write' },
  command: { kind: 'command' },
  getMore: { kind: 'getMore' },
  inTransaction: { kind: 'write', inTransaction: true },
  commit: { kind: 'commit', retryable: true, inTransaction: true },
  abort: { kind: 'abort', retryable: true, inTransaction: true },
};

function failure(call, name, hasTimeout = false) {
  const [error, wasSent] = ERRORS[name]();
  return { error, attempt: { retryable: false, inTransaction: false, ...CALLS[call], wasSent, hasTimeout } };
}

/** Fails a call with each error in turn, as the executor would, until it may not be retried. */
function run(call, names: string[], { hasTimeout = false, ...options } = {}) {
  let failures = NO_FAILURES;
  const errors: unknown[] = [];
  let retries = 0;
  for (const name of names) {
    const { attempt, error } = failure(call, name, hasTimeout);
    errors.push(error);
    for (const label of labelsFor(attempt, error)) error.addErrorLabel(label);
    failures = withFailure(failures, attempt, error);
    if (!mayRetry(attempt, error, failures, { ...OPTIONS, ...options })) break;
    retries++;
  }
  return { retries, failures, reported: errors.indexOf(failures.error) };
}

const WRITE_ERRORS = 'network socketTimeout poolCleared refused loginAtShutdown labelled noWrites overload';

test.each([
  ['read', 'network socketTimeout poolCleared refused loginAtShutdown notPrimary labelled noWrites overload'],
  ['write', WRITE_ERRORS],
  ['commit', WRITE_ERRORS],
  ['abort', WRITE_ERRORS],
  ['multi', 'refused overload'],
  ['command', 'refused overload'],
  ['getMore', 'refused overload'],
  ['inTransaction', 'refused overload'],
])('%s is retried after: %s', (call, names) => {
  expect(Object.keys(ERRORS).filter((name) => run(call, [name]).retries === 1)).toEqual(names.split(' '));
});

test('the codes that a read is retried for', () => {
  const { attempt } = failure('read', 'notPrimary');
  const isRetried = (code) => mayRetry(attempt, { code, hasErrorLabel: () => false }, { count: 1 }, OPTIONS);
  expect(Array.from({ length: 14_000 }, (_, code) => code).filter(isRetried)).toEqual([
    6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436,
  ]);
});

test.each([
  [{ retryReads: false }, 'write multi inTransaction commit abort'],
  [{ retryWrites: false }, 'read getMore commit abort'],
  [{ maxAdaptiveRetries: 0 }, ''],
])('with %j an overload is retried for: %s', (options, calls) => {
  expect(
    Object.keys(CALLS)
      .filter((call) => run(call, ['overload'], options).retries === 1)
      .join(' '),
  ).toBe(calls);
});

test.each([
  ['network', 'network', {}, 1],
  ['network', 'network', { hasTimeout: true }, 9],
  ['overload', 'overload', {}, 2],
  ['overload', 'network', {}, 2],
  ['overload', 'network', { hasTimeout: true }, 2],
  ['network', 'overload', { maxAdaptiveRetries: 5 }, 5],
  ['refused', 'refused', {}, 2],
  ['refused', 'refused', { hasTimeout: true }, 9],
  ['network', 'unauthorized', { hasTimeout: true }, 1],
])('%s and then eight of %s, with %j: %d retries', (first, rest, options, retries) => {
  expect(run('write', [first, ...Array(8).fill(rest)], options).retries).toBe(retries);
});

test.each([
  ['read', 'network', []],
  ['write', 'network', [RETRYABLE]],
  ['write', 'poolCleared', [RETRYABLE]],
  ['write', 'notPrimary', []],
  ['write', 'noServer', []],
  ['multi', 'network', []],
  ['inTransaction', 'network', [TRANSIENT]],
  ['inTransaction', 'poolCleared', [TRANSIENT]],
  ['inTransaction', 'noServer', [TRANSIENT]],
  ['inTransaction', 'badPassword', []],
  ['inTransaction', 'timeout', []],
  ['commit', 'network', [RETRYABLE, UNKNOWN_COMMIT]],
  ...['noServer', 'timeout', 'labelled', 'maxTime', 'concernTimeout'].map((name) => ['commit', name, [UNKNOWN_COMMIT]]),
  ...['transient', 'overload', 'concernUnknown', 'concernImpossible'].map((name) => ['commit', name, []]),
])('%s, %s: the driver adds %j', (call, name, labels) => {
  const { attempt, error } = failure(call, name);
  expect(labelsFor(attempt, error)).toEqual(labels);
});

test.each([
  ['network labelled', 1, true],
  ['network noServer', 0, true],
  ['network noWrites', 0, true],
  ['network unauthorized', 1, true],
  ['noWrites noWrites', 0, false],
  ['poolCleared noServer', 0, false],
  ['poolCleared network poolCleared', 1, true],
  ['overload overload', 1, false],
  ['unauthorized', 0, false],
  ['maxTime', 0, true],
])('of %s, number %d is reported; the write may have run: %s', (names, index, mayHaveRun) => {
  const { reported, failures } = run('write', names.split(' '), { hasTimeout: true });
  expect([reported, failures.anyMayHaveRun]).toEqual([index, mayHaveRun]);
});

test.each([
  [OVERLOAD, undefined, 1, 1, 200],
  [OVERLOAD, undefined, 2, 0.5, 200],
  [OVERLOAD, undefined, 2000, 1, 10_000],
  [OVERLOAD, 50, 2, 1, 200],
  [OVERLOAD, 0, 1, 1, 200],
  [OVERLOAD, '50', 1, 1, 200],
  [['RetryableError'], 50, 1, 1, 0],
])('backoff for %j with baseBackoffMS %j, retry %d, jitter %d: %d ms', (labels, baseBackoffMS, retry, jitter, ms) => {
  expect(backoffMS(refusal(462, labels, { baseBackoffMS }), retry, jitter)).toBe(ms);
});

test.each([
  ['network', true, false, true],
  ['network', false, true, false],
  ['overload', false, false, false],
  ['overload', false, true, true],
])(
  '%s, sharded %s, retargeting %s: prefers another server: %s',
  (name, isSharded, enableOverloadRetargeting, prefers) => {
    expect(deprioritizes(ERRORS[name]()[0], isSharded, { ...OPTIONS, enableOverloadRetargeting })).toBe(prefers);
  },
);

test.each([
  ['write', [], false],
  ['write', [TRANSIENT], true],
  ['commit', [], false],
  ['commit', [TRANSIENT], true],
  ['commit', [UNKNOWN_COMMIT], true],
  ['abort', [], true],
])('a failed %s with %j unpins: %s', (kind, labels, expected) => {
  expect(unpins(kind, refusal(8, labels), false)).toBe(expected);
  // Of those that will be retried, a statement stays where its transaction is.
  expect(unpins(kind, refusal(8, labels), true)).toBe(expected && kind !== 'write');
});
