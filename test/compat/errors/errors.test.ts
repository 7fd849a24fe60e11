import { useStandalone } from '../../support/deployments';
import { useScriptedServers } from '../../support/scripted-server';
import { serverIsAtLeast } from '../../support/server-version';
import { eventually } from '../../support/wait';
import { BOTH, expectSame, failureOf, SCRIPTED, useClients } from '../client/both';

const server = useStandalone();
const start = useScriptedServers();
const cause = new Error('The cause.');

const shapeOf = (error) => ({
  ...error,
  text: String(error),
  errmsg: error.errmsg,
  labels: error.errorLabels,
  cause: error.cause,
});

describe('made by a program', () => {
  const ARGUMENTS = {
    MongoServerError: [{ errmsg: 'No.', code: 1, errorLabels: ['A'], ok: 0, other: 1 }],
    MongoWriteConcernError: [
      { ok: 1, errorLabels: ['A'], writeConcernError: { code: 64, errmsg: 'Late.', errInfo: { a: 1 } } },
    ],
    MongoClientBulkWriteError: [{ message: 'No.' }],
    MongoSystemError: ['No.', { error: Object.assign(new Error('Inner.'), { code: 5 }) }],
    MongoServerSelectionError: ['No.', {}],
    MongoNetworkError: ['No.', { cause, beforeHandshake: true }],
    MongoRuntimeError: ['No.', { cause }],
    MongoMissingDependencyError: ['No.', { cause, dependencyName: 'd' }],
    MongoCryptAzureKMSRequestError: ['No.', { a: 1 }],
    MongoCryptCreateDataKeyError: [{ a: 1 }, { cause }],
    MongoCryptCreateEncryptedCollectionError: [{ a: 1 }, { cause }],
  };
  const names = Object.keys(BOTH[0][1]).filter((name) => /^Mongo.*Error$/.test(name) && name !== 'MongoBulkWriteError');

  test.each(names)('%s', (name) => {
    expectSame((mongodb) => shapeOf(new mongodb[name](...(ARGUMENTS[name] ?? ['No.']))));
    if (!(name in ARGUMENTS)) expectSame((mongodb) => shapeOf(new mongodb[name]()));
  });
});

describe.each(BOTH)('thrown by %s', (name, mongodb) => {
  const open = useClients(mongodb);

  test('a refused command, with a stack that names the caller', async () => {
    async function theCaller() {
      await open(server.uri).db().command({ nothing: 1 });
    }
    const error = await failureOf(theCaller);
    const errorResponse = { ok: 0, errmsg: "no such command: 'nothing'", code: 59, codeName: 'CommandNotFound' };
    const { errmsg, ...fields } = errorResponse;
    expect({ ...error }).toEqual({ ...fields, errorResponse, errorLabelSet: new Set() });
    expect(error.stack).toMatch(new RegExp(`^MongoServerError: ${errmsg}\\n[^]*theCaller`));
  });

  test('a duplicate key', async () => {
    const collection = open(server.uri).db().collection(name);
    await collection.insertOne({ _id: 1 });
    const error = await failureOf(() => collection.insertOne({ _id: 1 }));
    const fields = { index: 0, code: 11000, keyPattern: { _id: 1 }, keyValue: { _id: 1 } };
    expect([error.constructor, error.message]).toEqual([
      mongodb.MongoServerError,
      expect.stringMatching(/^E11000 .* \}$/),
    ]);
    expect({ ...error }).toEqual({
      ...fields,
      errorResponse: { ...fields, errmsg: error.message },
      errorLabelSet: new Set(),
    });
  });

  test('a write concern that is not met', async () => {
    const writeConcernError = {
      code: 64,
      codeName: 'WriteConcernFailed',
      errmsg: 'Late.',
      errInfo: { wtimeout: true },
    };
    const reply = () => ({ n: 1, writeConcernError, errorLabels: ['A'] });
    const db = open((await start({ on: { insert: reply, drop: reply } })).uri, SCRIPTED).db();
    for (const call of [() => db.collection('c').insertOne({}), () => db.dropCollection('c')]) {
      const error = await failureOf(call);
      expect(error).toBeInstanceOf(mongodb.MongoWriteConcernError);
      expect(error).toMatchObject({ ...writeConcernError, errorLabels: ['A'], result: { n: 1, writeConcernError } });
    }
  });

  test('a document that is too large', async () => {
    const collection = open(server.uri).db().collection('large');
    const document = (excess) => ({ text: 'x'.repeat(2 ** 24 + excess) });
    const failures = [
      await failureOf(() => collection.insertOne(document(0))),
      await failureOf(() => collection.updateOne({}, { $set: document(100_000) })),
      await failureOf(() => collection.insertMany([document(0)])),
    ];
    // The drop-in sends nothing, and gives the code of today's servers.
    const isOldCode = name === 'mongodb' && !serverIsAtLeast('7.0');
    expect(failures.map(({ name, code }) => [name, code])).toEqual([
      ['MongoServerError', isOldCode ? 2 : 10334],
      ['MongoServerError', 10334],
      ['MongoInvalidArgumentError', undefined],
    ]);
  });

  test('a wrong password', async () => {
    const error = await failureOf(() => open(`mongodb://nobody:wrong@${server.address}/`).connect());
    expect(error).toMatchObject({ name: 'MongoServerError', message: 'Authentication failed.', code: 18 });
  });

  test('a transaction on a standalone server', async () => {
    const client = open(server.uri);
    const session = client.startSession();
    const error = await failureOf(() =>
      session.withTransaction(() => client.db().collection('c').insertOne({}, { session })),
    );
    expect(error).toMatchObject({
      name: 'MongoServerError',
      message: expect.stringContaining('does not support retryable writes'),
      originalError: { code: 20 },
    });
  });

  test('a connection that is lost, silent or not to be had', async () => {
    const scripted = await start({ on: { insert: () => 'close', delete: () => 'hang' } });
    const collection = (options?) =>
      open(scripted.uri, { ...SCRIPTED, ...options })
        .db()
        .collection('c');
    const lost = await failureOf(() => collection().insertOne({}));
    expect(lost.constructor).toBe(mongodb.MongoNetworkError);
    expect(lost.message).toMatch(/^connection 1 to 127\.0\.0\.1:\d+ closed$/);

    const single = collection({ maxPoolSize: 1, waitQueueTimeoutMS: 1000 });
    void failureOf(() => single.deleteOne({}));
    await eventually(() => scripted.received('delete').length > 0);
    const [silent, crowded] = await Promise.all([
      failureOf(() => collection({ socketTimeoutMS: 1000 }).deleteOne({})),
      failureOf(() => single.findOne()),
    ]);
    expect([silent.name, crowded.name]).toEqual(['MongoNetworkTimeoutError', 'MongoWaitQueueTimeoutError']);
  });
});
