import * as mongowire from '../../src';
import { Command, CommandException, ConnectionException, ExecutionTimeoutException, Query } from '../../src';
import { useStandalone } from '../support/deployments';
import { type Request, replyFrame, useScriptedServers } from '../support/scripted-server';
import { failNext, failureOf, inserts, type Probe, useProbes } from './harness';

const server = useStandalone();
const probe = useProbes(server);
const script = useScriptedServers();

test.each(
  Object.entries({
    InvalidArgumentException: 'DriverException',
    LogicException: 'DriverException',
    UnexpectedValueException: 'DriverException',
    RuntimeException: 'DriverException',
    ConnectionException: 'RuntimeException',
    AuthenticationException: 'ConnectionException',
    ConnectionTimeoutException: 'ConnectionException',
    OperationTimeoutException: 'RuntimeException',
    ServerException: 'RuntimeException',
    CommandException: 'ServerException',
    ExecutionTimeoutException: 'ServerException',
    BulkWriteException: 'RuntimeException',
  }),
)('%s extends %s', (name, parent) => {
  expect(Object.getPrototypeOf(mongowire[name])).toBe(mongowire[parent]);
  expect(mongowire[name].prototype).toBeInstanceOf(Error);
  expect(mongowire[name].prototype.name).toBe(name);
});

test('ok: 0 is a CommandException with the whole reply', async () => {
  await server.command('admin', failNext(['count'], { errorCode: 2, errorLabels: ['Odd'] }));
  const error = await failureOf(probe().run({ count: 'a' }));
  expect(error).toBeInstanceOf(CommandException);
  expect([error.getCode(), error.hasErrorLabel('Odd'), error.hasErrorLabel('Even')]).toEqual([2, true, false]);
  expect(error.getResultDocument()).toMatchObject({ ok: 0, code: 2, errmsg: error.getMessage() });
  expect(JSON.parse(JSON.stringify(error))).toEqual({
    name: 'CommandException',
    message: error.message,
    code: 2,
    codeName: 'BadValue',
    errorLabels: ['Odd'],
  });
});

test('maxTimeMS running out is an ExecutionTimeoutException', async () => {
  const db = await probe().seed(1);
  const slow = new Query({ $where: 'sleep(5000)' }, { maxTimeMS: 10 });
  await expect(db.manager.executeQuery(db.ns, slow)).rejects.toThrow(ExecutionTimeoutException);
});

describe("the stack reaches the caller's await", () => {
  async function stackOf(call: () => PromiseLike<unknown>) {
    async function theCaller() {
      await call();
    }
    const error = await failureOf(theCaller());
    expect(error.stack.startsWith(`${error.name}: ${error.message}`)).toBe(true);
    return error.stack;
  }

  test.each<[string, (db: Probe) => Promise<unknown>]>([
    ['a refused command', (db) => db.manager.executeCommand('db', new Command({ noSuchCommand: 1 }))],
    ['a refused query', (db) => db.find({ hint: 'noSuchIndex' })],
    ['a write error', (db) => db.write(inserts([{ _id: 0 }]))],
    ['a write error in a stream', (db) => db.manager.streamBulkWrite(db.ns, [{ insertOne: { document: { _id: 0 } } }])],
  ])('%s', async (_, call) => {
    const db = await probe().seed(1);
    expect(await stackOf(() => call(db))).toContain('theCaller');
  });

  test.each<[string, (db: Probe) => Promise<unknown>]>([
    ['executeQuery', (db) => db.find()],
    ['selectServer', (db) => db.manager.selectServer()],
    [
      'streamBulkWrite',
      (db) =>
        db.manager.streamBulkWrite(db.ns, [{ insertOne: { document: {} } }], { signal: new AbortController().signal }),
    ],
  ])('%s with no server', async (_, call) => {
    const gone = await script();
    await gone.stop();
    expect(await stackOf(() => call(probe({ uri: gone.uri })))).toMatch(/ECONNREFUSED.*theCaller/s);
  });

  test.each<[string, (cursor: mongowire.Cursor) => Promise<unknown>]>([
    ['next', (cursor) => cursor.next()],
    ['toArray', (cursor) => cursor.toArray()],
    ['for await', (cursor) => cursor[Symbol.asyncIterator]().next()],
    ['batches', (cursor) => cursor.batches().next()],
  ])('a failed getMore in %s', async (_, read) => {
    const find = () => ({ cursor: { id: 1n, ns: 'db.a', firstBatch: [] } });
    const { uri } = await script({ on: { find, getMore: () => 'close' } });
    const cursor = await probe({ uri }).find();
    expect(await stackOf(() => read(cursor))).toContain('theCaller');
  });
});

describe('an error text cut in the middle of a character', () => {
  const cut =
    (reply: object) =>
    ({ requestId }: Request) => {
      const frame = replyFrame(requestId, reply);
      frame[frame.indexOf('caf?') + 3] = 0xc3;
      return frame;
    };

  test('is delivered from a command', async () => {
    const { uri } = await script({ on: { find: cut({ ok: 0, code: 2, errmsg: 'caf?' }) } });
    await expect(probe({ uri }).find()).rejects.toMatchObject({ code: 2, message: 'caf\ufffd' });
  });

  test('is delivered from a write', async () => {
    const { uri } = await script({
      on: { insert: cut({ ok: 1, n: 0, writeErrors: [{ index: 0, code: 11000, errmsg: 'caf?' }] }) },
    });
    const db = probe({ uri });
    await expect(db.write(inserts([{}]))).rejects.toMatchObject({ code: 11000, message: 'caf\ufffd (operation 0).' });
    expect(await db.run({ insert: 'a', documents: [{}] })).toMatchObject({ writeErrors: [{ errmsg: 'caf\ufffd' }] });
  });
});

test.each<[string, (frame: Buffer) => unknown, RegExp]>([
  ['a length of zero', (frame) => frame.writeInt32LE(0, 0), /length field says 0/],
  ["another request's id", (frame) => frame.writeInt32LE(-1, 8), /responseTo/],
  ['an unknown required flag', (frame) => frame.writeInt32LE(4, 16), /required flag/],
  ['moreToCome', (frame) => frame.writeInt32LE(2, 16), /moreToCome/],
  ['a document of the wrong size', (frame) => frame.writeInt32LE(5, 21), /one section/],
])('a reply with %s fails that call, and the next works', async (_, damage, message) => {
  const scripted = await script();
  scripted.on('ping', ({ requestId }) => {
    const frame = replyFrame(requestId, { ok: 1 });
    if (scripted.received('ping').length === 1) damage(frame);
    return frame;
  });
  const db = probe({ uri: scripted.uri });
  const error = await failureOf(db.run({ ping: 1 }));
  expect(error).toBeInstanceOf(ConnectionException);
  expect(error.message).toMatch(message);
  expect(await db.run({ ping: 1 })).toEqual({ ok: 1 });
});
