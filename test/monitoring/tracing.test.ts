import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import * as api from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { InvalidArgumentException } from '../../src';
import { Client } from '../../src/library';
import { useClients } from '../library/clients';
import { useReplicaSet } from '../support/deployments';
import { recordLog } from '../support/events';
import { ROOT, spawn } from '../support/programs';
import { useScriptedServers } from '../support/scripted-server';
import { recordSpans, type SpanTree } from '../support/tracing';

const ENABLED = 'OTEL_NODE_INSTRUMENTATION_MONGODB_ENABLED';
const LENGTH = 'OTEL_NODE_INSTRUMENTATION_MONGODB_QUERY_TEXT_MAX_LENGTH';

const server = useReplicaSet({ members: 1 });
const scripted = useScriptedServers();
const connect = useClients(server);
beforeAll(() => void api.context.setGlobalContextManager(new AsyncLocalStorageContextManager()));
afterAll(() => api.context.disable());
afterEach(() => [ENABLED, LENGTH].forEach((name) => delete process.env[name]));

function traced(tracing = {}, options = {}) {
  const spans = recordSpans();
  const outline = (trees: SpanTree[]) =>
    trees.map(({ name, nested }) => name.split(' ')[0] + (nested.length ? `(${outline(nested)})` : '')).join(' ');
  const made = connect({ tracing: { api: spans.api, ...tracing }, ...options });
  return { ...made, ...spans, outline: () => outline(spans.trees()) };
}

const failCommand = (data) =>
  server.members[0].command('admin', { configureFailPoint: 'failCommand', mode: { times: 1 }, data });

describe('the prose tests, in a program that gives no option and registers its SDK', () => {
  const program = `
    const sdk = require('@opentelemetry/sdk-trace-base');
    const exporter = new sdk.InMemorySpanExporter();
    const provider = new sdk.BasicTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] });
    require('@opentelemetry/api').trace.setGlobalTracerProvider(provider);
    const { Client } = require('mongowire/library');
    (async () => {
      const seen = [];
      for (const [enabled, length] of [['false'], ['true'], ['true', '1024'], ['true']]) {
        process.env.${ENABLED} = enabled;
        if (length) process.env.${LENGTH} = length;
        else delete process.env.${LENGTH};
        const client = new Client(process.env.URI);
        await client.db('prose').collection('c').find().toArray();
        await client.close();
        await provider.forceFlush();
        seen.push(exporter.getFinishedSpans().map((span) => [span.name, 'db.query.text' in span.attributes]));
        exporter.reset();
      }
      console.log(JSON.stringify(seen));
    })();`;
  let seen;
  beforeAll(async () => {
    const { stdout, stderr } = await spawn(ROOT, [process.execPath, '-e', program], { URI: server.uri });
    expect(stderr).toBe('');
    seen = JSON.parse(stdout);
  }, 60_000);
  const spans = (hasText) => [
    ['find', hasText],
    ['find prose.c', false],
  ];

  test('1. the environment turns tracing off and on', () => expect(seen.slice(0, 2)).toEqual([[], spans(false)]));
  test('2. the environment asks for the query text', () => expect(seen.slice(2)).toEqual([spans(true), spans(false)]));
});

describe('settings', () => {
  test.each([
    [undefined, undefined, true],
    [undefined, 'false', false],
    [undefined, 'YES', true],
    [true, '0', true],
    [false, '1', false],
  ])('with an api, enabled: %s and the variable %s give %s', async (enabled, variable, isOn) => {
    if (variable) process.env[ENABLED] = variable;
    const { things, outline } = traced({ enabled });
    await things.findOne();
    expect(outline()).toBe(isOn ? 'find(find)' : '');
  });

  test.each([
    [{ api: {} }, 'tracing.api must be the module'],
    [{ enabled: 'yes' }, 'tracing.enabled must be true or false'],
    [{ queryTextMaxLength: -1 }, 'tracing.queryTextMaxLength must be an integer'],
    [{ enable: true }, 'Did you mean "enabled"'],
    [true, 'expected an object'],
  ])('%j is refused', (tracing: any, message) => {
    expect(() => new Client(server.uri, { tracing })).toThrow(message);
  });

  test('without the package, the option throws and the variable warns', () => {
    const missing = () => {
      throw new Error('Cannot find module');
    };
    const spy = jest.spyOn(process, 'getBuiltinModule').mockReturnValue({ createRequire: () => missing });
    const { logger, messages } = recordLog();
    try {
      expect(() => new Client(server.uri, { tracing: { enabled: true } })).toThrow(InvalidArgumentException);
      process.env[ENABLED] = 'true';
      new Client(server.uri, { logger });
    } finally {
      spy.mockRestore();
    }
    expect(messages.map(({ data }) => data.message)).toEqual([
      expect.stringContaining('npm install @opentelemetry/api'),
    ]);
  });
});

describe('spans', () => {
  test("nest in their own caller's span, even when callers wait for one connection", async () => {
    const { things, provider, started, outline } = traced({}, { maxPoolSize: 1 });
    const within = (name, work) =>
      provider.getTracer('app').startActiveSpan(name, (span) => work().finally(() => span.end()));
    await Promise.all([within('a', () => things.insertOne({})), within('b', () => things.findOne())]);
    expect(outline()).toBe('a(insert(insert)) b(find(find))');
    const ours = started.filter(({ instrumentationScope }) => instrumentationScope.name === 'mongowire');
    expect(ours.map(({ kind, instrumentationScope }) => [kind, instrumentationScope.version])).toEqual(
      Array(4).fill([api.SpanKind.CLIENT, require('../../package.json').version]),
    );
  });

  test('name a mixed bulk and a plain command, and leave out what closing sends', async () => {
    const { client, db, things, trees, outline } = traced();
    await things.bulkWrite([{ insertOne: { document: {} } }, { deleteOne: { filter: {} } }]);
    await db.command({ count: 'things' });
    await db.command({ usersInfo: 'ada' });
    await things.insertOne({}, { writeConcern: { w: 0 } });
    await client.close();
    expect(outline()).toBe('bulkWrite(insert delete) runCommand(count) runCommand(usersInfo) insert(insert)');
    expect(
      trees()
        .slice(1, 3)
        .map(({ name, nested }) => [name, nested[0].attributes['db.collection.name']]),
    ).toEqual([
      [`runCommand ${db.databaseName}`, 'things'],
      [`runCommand ${db.databaseName}`, undefined],
    ]);
  });

  test("give a cursor's exact id", async () => {
    const { things, seed, trees, outline, last } = traced();
    await seed(5);
    const cursor = things.find({}, { batchSize: 1 });
    await cursor.next();
    await cursor.next();
    await cursor.close();
    expect(outline()).toBe('insert(insert) find(find) getMore(getMore) killCursors(killCursors)');
    for (const { nested } of trees().slice(1)) {
      expect(nested[0].attributes).toMatchObject({
        'db.mongodb.cursor_id': String(last().cursors[0]),
        'db.collection.name': 'things',
      });
    }
  });

  test('cut the query text, which has no session or cluster time', async () => {
    const { things, seed, trees } = traced({ queryTextMaxLength: 200 });
    await seed(2000);
    await things.countDocuments();
    const [long, short] = trees().map(({ nested }) => nested[0].attributes['db.query.text'] as string);
    expect(long).toMatch(/^\{"insert":"things".*"documents":\[\{"_id":0,"n":0\},.*\.\.\.$/);
    expect(long).toHaveLength(203);
    expect(Object.keys(JSON.parse(short))).toEqual(['aggregate', 'pipeline', 'cursor']);
  });

  test('record a failure where it happened', async () => {
    const { things, trees } = traced();
    await failCommand({ failCommands: ['insert'], closeConnection: true });
    await things.insertOne({ _id: 1 });
    await expect(things.insertOne({ _id: 1 })).rejects.toMatchObject({ code: 11000 });
    await expect(things.findOne({}, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
    const failure = ({ attributes }) => attributes['exception.type'];
    expect(trees().map((tree) => [failure(tree), tree.nested.map(failure)])).toEqual([
      [undefined, ['ConnectionException', undefined]],
      ['BulkWriteException', [undefined]],
      ['AbortError', []],
    ]);
    expect(trees()[1]).toMatchObject({
      status: { code: api.SpanStatusCode.ERROR },
      attributes: { 'db.response.status_code': '11000' },
      events: [{ name: 'exception', attributes: { 'exception.message': expect.stringContaining('duplicate key') } }],
    });
  });

  test('hold nothing of a sensitive command, even when the server quotes it', async () => {
    const refuse = () => ({ ok: 0, code: 2, errmsg: 'bad pwd hunter2' });
    const fake = await scripted({ on: { createUser: refuse } });
    const spans = recordSpans();
    const client = new Client(fake.uri, { tracing: { api: spans.api, queryTextMaxLength: 1000 } });
    await expect(client.db('app').command({ createUser: 'ada', pwd: 'hunter2' })).rejects.toThrow('hunter2');
    await client.db('app').command({ hello: 1, speculativeAuthenticate: { payload: 'hunter2' } });
    await client.db('app').command({ hello: 1 });
    await client.close();
    expect(spans.trees().map(({ status, nested }) => [status.message, nested.length])).toEqual([
      ['REDACTED', 0],
      [undefined, 0],
      [undefined, 1],
    ]);
    expect(inspect(spans.trees(), { depth: null })).not.toContain('hunter2');
  });

  test('of transactions all end, with no abort that was never sent', async () => {
    const { client, things, started, outline } = traced();
    const session = client.startSession();
    await failCommand({ failCommands: ['insert'], errorCode: 112 });
    await session.withTransaction(() => things.insertOne({}, { session }));
    session.startTransaction();
    await Promise.all([things.insertOne({}, { session }), session.commitTransaction()]);
    session.startTransaction();
    await session.commitTransaction();
    session.startTransaction();
    await things.insertOne({}, { session });
    await client.close();
    const ending = (name) => `transaction(insert(insert) ${name}Transaction(${name}Transaction))`;
    expect(outline()).toBe(
      [ending('abort'), ending('commit'), ending('commit'), 'transaction', ending('abort')].join(' '),
    );
    expect(started.filter(({ ended }) => !ended)).toEqual([]);
  });

  test('a tracer that throws costs one warning and no operation', async () => {
    const { logger, messages } = recordLog({ levels: { default: 'warn' } });
    const startSpan = () => {
      throw new Error('broken');
    };
    const { things } = connect({
      logger,
      tracing: {
        api: { context: api.context, trace: { setSpan: api.trace.setSpan, getTracer: () => ({ startSpan }) } },
      },
    });
    await things.insertOne({ _id: 1 });
    expect(await things.findOne()).toEqual({ _id: 1 });
    expect(messages.map(({ data }) => data.message)).toEqual([expect.stringMatching(/^Tracing failed.*broken/)]);
  });
});

test('the diagnostics channels get the commands of a client that has no subscriber', async () => {
  const client = new Client(server.uri);
  const kinds = ['started', 'succeeded', 'failed'].map((kind) => `mongowire:command:${kind}`);
  const seen: string[] = [];
  const listener = ({ commandName }: any, channel) => void seen.push(`${channel} ${commandName}`);
  for (const kind of kinds) subscribe(kind, listener);
  await client.db().command({ ping: 1 });
  await expect(client.db().command({ nonsense: 1 })).rejects.toMatchObject({ code: 59 });
  for (const kind of kinds) unsubscribe(kind, listener);
  await client.close();
  expect(seen).toEqual([`${kinds[0]} ping`, `${kinds[1]} ping`, `${kinds[0]} nonsense`, `${kinds[2]} nonsense`]);
});
