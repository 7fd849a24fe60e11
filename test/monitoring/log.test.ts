import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Binary, Decimal128, EJSON, ObjectId, Timestamp, UUID } from 'bson';
import fc from 'fast-check';
import { ConnectionException } from '../../src/errors/exceptions';
import { EventHub } from '../../src/monitoring/event-hub';
import { toExtendedJson } from '../../src/monitoring/extended-json';
import { Log } from '../../src/monitoring/log';
import { recordLog } from '../support/events';

afterEach(() => void jest.restoreAllMocks());

describe('levels', () => {
  const COMPONENTS = ['command', 'topology', 'serverSelection', 'connection'];
  test.each([
    [undefined, {}, []],
    [undefined, { MONGODB_LOG_ALL: 'info' }, []],
    [undefined, { MONGODB_LOG_ALL: 'TRACE' }, COMPONENTS],
    [undefined, { MONGODB_LOG_SERVER_SELECTION: 'debug' }, ['serverSelection']],
    [undefined, { MONGODB_LOG_TOPOLOGY: 'debug', MONGODB_LOG_CONNECTION: 'Debug' }, ['topology', 'connection']],
    [undefined, { MONGODB_LOG_ALL: 'debug', MONGODB_LOG_COMMAND: 'off' }, COMPONENTS.slice(1)],
    [undefined, { MONGODB_LOG_ALL: 'debug', MONGODB_LOG_COMMAND: 'loud' }, COMPONENTS],
    [{ command: 'debug' }, { MONGODB_LOG_COMMAND: 'off', MONGODB_LOG_TOPOLOGY: 'debug' }, ['command', 'topology']],
    [{ default: 'off', connection: 'debug' }, { MONGODB_LOG_COMMAND: 'debug' }, ['connection']],
  ])("a logger's %j and the environment %j give debug messages for %j", (levels, env, expected) => {
    const log = new Log(levels && { levels, log() {} }, env);
    expect(COMPONENTS.filter((component) => log.wants(component, 'debug'))).toEqual(expected);
  });

  test.each([
    [undefined, undefined, 1000],
    [undefined, '20', 20],
    [undefined, '-1', 1000],
    [undefined, '20x', 1000],
    [5, '20', 5],
  ])('maxDocumentLength %s and the variable %s cut at %s', (maxDocumentLength, variable, length) => {
    const { logger, messages } = recordLog({ maxDocumentLength });
    const log = new Log(logger, { MONGODB_LOG_ALL: 'debug', MONGODB_LOG_MAX_DOCUMENT_LENGTH: variable });
    log.write('command', 'debug', 'm', { command: { a: 'x'.repeat(5000) } });
    expect(messages[0].data.command).toHaveLength(length + 3);
  });
});

describe('destinations', () => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-log-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const write = (path, fields = {}) =>
    new Log(undefined, { MONGODB_LOG_ALL: 'debug', MONGODB_LOG_PATH: path }).write('command', 'debug', 'm', fields);

  test.each([
    ['nothing', undefined, 'stderr'],
    ['STDERR', 'STDERR', 'stderr'],
    ['StdOut', 'StdOut', 'stdout'],
    ['a file that cannot be made', join(folder, 'missing', 'log'), 'stderr'],
  ])('%s as the path', (_, path, stream) => {
    const spy = jest.spyOn(process[stream], 'write').mockImplementation(() => true);
    write(path, { commandName: '%s' });
    expect(spy.mock.calls.map(([line]) => JSON.parse(line))).toEqual([
      { time: expect.any(String), severity: 'debug', component: 'command', message: 'm', commandName: '%s' },
    ]);
  });

  test("a file is appended to, and a user's text cannot start a line in it", () => {
    const path = join(folder, 'log');
    const text = 'a\n{"message":"forged"}\r\u2028\u2029\u0085\u001b[2J\u009b';
    writeFileSync(path, 'earlier\n');
    write(path, { databaseName: text, command: { [text]: text }, failure: new ConnectionException(text) });
    const lines = readFileSync(path, 'utf8').split(/[^ -~]/);
    expect(lines).toEqual(['earlier', expect.any(String), '']);
    const entry = JSON.parse(lines[1]);
    expect([entry.databaseName, entry.failure.message, JSON.parse(entry.command)[text]]).toEqual([text, text, text]);
  });

  test('a warning is one line, for the logger or else for the process', () => {
    const emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation();
    const { logger, messages } = recordLog({});
    new EventHub(logger).warn('a\nb');
    new EventHub().warn('c\nd');
    expect(messages).toEqual([{ component: 'client', severity: 'warn', data: { message: 'a\\u000ab' } }]);
    expect(emitWarning.mock.calls).toEqual([['c\\u000ad', 'MongowireWarning']]);
  });
});

describe('fields', () => {
  const address = 'db:1';
  const server = { serverHost: 'db', serverPort: 1 };
  const serviceId = new ObjectId();
  const description = { type: 'Single', servers: new Map([[address, { address, type: 'Standalone' }]]) };
  const descriptionText = '{"type":"Single","servers":[{"address":"db:1","type":"Standalone"}]}';
  const topologyId = expect.any(Number);

  test.each([
    ['connectionPoolReady', { address: '[::1]:2' }, {}, { serverHost: '::1', serverPort: 2 }],
    ['connectionPoolReady', { address: '/tmp/m.sock' }, {}, { serverHost: '/tmp/m.sock' }],
    ['connectionPoolCreated', { address, options: { maxPoolSize: 5 } }, {}, { ...server, maxPoolSize: 5 }],
    ['connectionPoolCleared', { address, serviceId }, {}, { ...server, serviceId: serviceId.toHexString() }],
    ['connectionPoolCleared', { address, serviceId: undefined }, {}, server],
    [
      'connectionClosed',
      { address, connectionId: 3, reason: 'error' },
      { error: new Error('reset') },
      {
        ...server,
        driverConnectionId: 3,
        reason: 'An error occurred while using the connection',
        error: { message: 'reset' },
      },
    ],
    [
      'serverHeartbeatSucceeded',
      { address, awaited: false, duration: 1.5, reply: { ok: 1 } },
      { driverConnectionId: 1, serverConnectionId: 7 },
      {
        ...server,
        topologyId,
        awaited: false,
        durationMS: 1.5,
        reply: '{"ok":1}',
        driverConnectionId: 1,
        serverConnectionId: 7,
      },
    ],
    [
      'topologyDescriptionChanged',
      { previousDescription: description, newDescription: description },
      {},
      { topologyId, previousDescription: descriptionText, newDescription: descriptionText },
    ],
  ])('of %s %j', (name, event, extras, expected) => {
    const { logger, messages } = recordLog();
    new EventHub(logger).publish(name, event, extras);
    expect(messages.map(({ data }) => data)).toStrictEqual([{ message: expect.any(String), ...expected }]);
  });

  test('only the wait for a server is logged at info', () => {
    const { logger, messages } = recordLog({ levels: { serverSelection: 'info' } });
    const hub = new EventHub(logger);
    for (const kind of ['started', 'waiting', 'succeeded', 'failed']) hub.logSelection(kind, { operation: 'find' });
    const data = { message: 'Waiting for suitable server to become available', operation: 'find' };
    expect(messages).toEqual([{ component: 'serverSelection', severity: 'info', data }]);
  });
});

describe('documents', () => {
  const values = [new ObjectId(), new Date(5), new UUID(), new Binary(Buffer.from('x')), new Decimal128('1.5'), NaN];

  test("are bson's relaxed Extended JSON, cut at any length without splitting a character", () => {
    const leaf = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.integer(),
      fc.constantFrom(null, true, 1.5, new Timestamp({ t: 1, i: 2 }), ...values),
    );
    const key = fc.stringMatching(/^[a-zé"]{1,3}$/);
    const document = fc.dictionary(key, fc.oneof(leaf, fc.array(leaf), fc.dictionary(key, leaf)));
    fc.assert(
      fc.property(document, fc.nat(200), (value, limit) => {
        const whole = EJSON.stringify(value);
        const cut = whole.slice(0, limit).replace(/[\ud800-\udbff]$/, '');
        expect(toExtendedJson(value, Infinity)).toBe(whole);
        expect(toExtendedJson(value, limit)).toBe(whole.length > limit ? `${cut}...` : whole);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('keep what EJSON would round or refuse', () => {
    const value = { getMore: 2n ** 62n + 1n, filter: { _bsontype: 'mine' }, sort: new Map([['2', 1]]) };
    expect(toExtendedJson(value, 1000)).toBe(
      '{"getMore":4611686018427387905,"filter":{"_bsontype":"mine"},"sort":{"2":1}}',
    );
  });

  test('are not read beyond the limit', () => {
    const read = jest.fn(() => 1);
    const documents = Array(1000).fill(Object.defineProperty({}, 'a', { get: read, enumerable: true }));
    expect(toExtendedJson(documents, 9)).toBe('[{"a":1},...');
    expect(read).toHaveBeenCalledTimes(1);
  });
});
