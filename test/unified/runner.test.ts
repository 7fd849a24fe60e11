// The runner must be able to fail. The format's own valid-fail files cover only part of that.
import { STANDALONE } from './platforms';
import { runTest } from './run-test';
import { useSites } from './sites';
import { withMargin } from './time-scale';

const siteFor = useSites();
const file = {
  description: 'runner',
  schemaVersion: '1.2',
  createEntities: [
    {
      client: {
        id: 'client',
        observeEvents: ['commandStartedEvent'],
        observeLogMessages: { command: 'debug' },
        observeTracingMessages: {},
      },
    },
    { database: { id: 'database', client: 'client', databaseName: 'runner' } },
    { collection: { id: 'collection', database: 'database', collectionName: 'things' } },
    { thread: { id: 'thread' } },
  ],
  initialData: [{ databaseName: 'runner', collectionName: 'things', documents: [{ _id: 1, inner: { a: 1, b: 2 } }] }],
  tests: [],
};
const run = async (fields) =>
  runTest(await siteFor({ platform: STANDALONE, auth: false, members: 1 }), file, {
    description: '',
    operations: [find],
    ...fields,
  });

const find = { name: 'findOne', object: 'collection', arguments: { filter: {} } };
const duplicate = { name: 'insertOne', object: 'collection', arguments: { document: { _id: 1 } } };
const only = (operation, fields) => ({ operations: [{ ...operation, ...fields }] });
const special = (name, args) => ({ operations: [{ name, object: 'testRunner', arguments: args }] });
const events = (...list) => ({ expectEvents: [{ client: 'client', events: list }] });
const spans = (list, ignoreExtraSpans = false) => ({
  expectTracingMessages: [{ client: 'client', spans: list, ignoreExtraSpans }],
});
const span = (attributes, nested?) => ({ name: 'find runner.things', attributes, nested });

test.each([
  [only(find, { arguments: { filter: {}, sot: 1 }, expectError: { isClientError: true } }), 'does not know "sot"'],
  [only(find, { expectResult: { _id: { $$gte: 0 } } }), 'does not know the operator'],
  [only(find, { expectResult: { _id: 1.5 } }), '_id: expected 1.5'],
  [only(find, { expectResult: { _id: '1' } }), "_id: expected '1'"],
  [only(find, { expectResult: { _id: { $$lte: 0 } } }), 'at most 0'],
  [only(find, { expectResult: { _id: { $$type: 'string' } } }), 'the type string'],
  [only(find, { expectResult: { missing: null } }), 'missing: expected null'],
  [only(find, { expectResult: { inner: { a: 1 } } }), 'inner.b: expected no value'],
  [only(find, { expectError: { isError: true } }), 'should have failed'],
  [only(duplicate, { expectError: { isDuplicate: true } }), 'does not know the assertion'],
  [only(duplicate, { expectError: { isClientError: true } }), 'isClientError'],
  [only(duplicate, { expectError: { isTimeoutError: true } }), 'isTimeoutError'],
  [only(duplicate, { expectError: { errorCodeName: 'BadValue' } }), 'errorCodeName'],
  [only(duplicate, { expectError: { errorLabelsContain: ['RetryableWriteError'] } }), 'errorLabelsContain'],
  [only(duplicate, { expectError: { expectResult: { insertedCount: 1 } } }), 'expectResult'],
  [special('runOnThread', { thread: 'thread', operation: duplicate }), 'insertOne failed'],
  [special('loop', { operations: [duplicate] }), 'insertOne failed'],
  [special('assertIndexExists', { databaseName: 'runner', collectionName: 'things', indexName: 'a_1' }), 'found false'],
  [events(), 'expected only 0 events'],
  [events({ commandStartedEvent: { commandName: 'insert' } }), "expected 'insert'"],
  [events({ commandStartedEvent: {} }, { commandStartedEvent: {} }), 'found none'],
  [events({ commandStartedEvent: { requestId: 1 } }), 'does not know "requestId"'],
  [{ expectLogMessages: [{ client: 'client', messages: [] }] }, 'expected only 0 messages'],
  [{ expectMetrics: [] }, 'does not know "expectMetrics"'],
  [spans([]), 'expected 0 spans'],
  [spans([span({})]), 'nested: expected 0 spans'],
  [spans([span({ 'db.namespace': 'other' })]), "expected 'other'"],
  [spans([span({}, [{ name: 'insert', attributes: {} }])], true), 'no span matches'],
  [spans([span({}), span({})], true), 'spans[1]: no span matches'],
  [{ outcome: [{ ...file.initialData[0], documents: [{ _id: 1 }] }] }, 'inner: expected no value'],
])('fails %j', async (fields, message) => {
  await expect(run(fields)).rejects.toThrow(message);
});

test('a loop stores its counts and errors', async () => {
  const stores = {
    storeErrorsAsEntity: 'errors',
    storeSuccessesAsEntity: 'successes',
    storeIterationsAsEntity: 'iterations',
  };
  const entities = await run(special('loop', { operations: [find, duplicate, find], ...stores }));
  const iterations = entities.get('iterations', 'value');
  expect(iterations).toBeGreaterThan(0);
  expect(entities.get('successes', 'value')).toBe(iterations);
  expect(entities.get('errors', 'value')).toHaveLength(iterations);
});

test('slow motion multiplies the durations, given and expected, and nothing else', () => {
  const spec = (factor) => ({
    operations: [{ timeoutMS: 75 * factor, blockTimeMS: 50 * factor, times: 2 }],
    expectEvents: [{ maxTimeMS: { $$lte: 70 * factor } }, { maxTimeMS: { $$exists: true } }],
  });
  expect(withMargin({}, spec(1))[1]).toEqual(spec(12));
  expect(withMargin({}, spec(12))[1]).toEqual(spec(12));
});

test.each([
  [{ socketTimeoutMS: 100, blockTimeMS: 125 }, 1050],
  [{ timeoutMS: 500, blockTimeMS: 600 }, 1250],
  [{ timeoutMS: 500, blockTimeMS: 2000 }, 2000],
  [{ socketTimeoutMS: 500, timeoutMS: 1000, blockTimeMS: 600 }, 600],
])('a block that is longer than every timeout is so by a margin: %j', (given, blockTimeMS) => {
  expect(withMargin({}, { operations: [given] })[1]).toMatchObject({ operations: [{ blockTimeMS }] });
});

test("slow motion leaves a change stream's default wait as it is", () => {
  const spec = (factor) => ({
    operations: [
      { name: 'failPoint', blockTimeMS: 30 * factor },
      { name: 'createChangeStream', timeoutMS: 1000 + 50 * factor },
      { name: 'iterateOnce' },
    ],
  });
  expect(withMargin({}, spec(1))[1]).toEqual(spec(15));
});
