import { BSON } from 'bson';
import { Authority } from '../../support/certificates';
import { useStandalone } from '../../support/deployments';
import { ROOT, run } from '../../support/programs';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { BOTH, failureOf, SCRIPTED, useClients } from './both';

const authority = new Authority();
const identity = authority.issue('db.test');
afterAll(() => authority.remove());
const server = useStandalone();
const secured = useStandalone({ tls: { certificateKeyFile: identity.file, caFile: authority.file } });
const start = useScriptedServers();

const ping = (client) => client.db().command({ ping: 1 });
const lookup = (_, { all }, done) =>
  all ? done(null, [{ address: '127.0.0.1', family: 4 }]) : done(null, '127.0.0.1', 4);

describe.each(BOTH)('%s', (_, mongodb) => {
  const open = useClients(mongodb);

  test('connects, closes and connects again', async () => {
    const client = open(server.uri);
    const collection = client.db().collection('c');
    const seen = [];
    for (const name of ['topologyOpening', 'open', 'topologyClosed']) client.on(name, () => seen.push(name));
    expect(client.topology).toBeUndefined();
    expect(await Promise.all([client.connect(), client.connect()])).toEqual([client, client]);
    const { topology } = client;
    expect([topology.isConnected(), topology.description.type, topology.lastHello().maxWireVersion > 8]).toEqual([
      true,
      'Single',
      true,
    ]);
    expect(topology.s.description.servers.get(server.address)).toMatchObject({ type: 'Standalone', port: server.port });
    const session = client.startSession();
    await client.close();
    expect([client.topology, topology.isConnected(), session.hasEnded]).toEqual([undefined, false, true]);
    expect(await failureOf(() => collection.findOne())).toBeInstanceOf(mongodb.MongoNotConnectedError);
    await client.connect();
    expect(await collection.findOne()).toBeNull();
    expect(seen).toEqual(['topologyOpening', 'open', 'topologyClosed', 'topologyOpening', 'open']);
  });

  test('an operation connects by itself', async () => {
    const client = open(server.uri);
    const opened = jest.fn();
    await ping(client.on('open', opened));
    expect([client.topology.isConnected(), opened.mock.calls.length]).toEqual([true, 1]);
  });

  test('close interrupts an operation', async () => {
    const scripted = await start({ on: { ping: ({ command }) => (command.$db === 'test' ? 'hang' : undefined) } });
    const client = open(scripted.uri, SCRIPTED);
    const failure = failureOf(() => ping(client));
    await eventually(() => scripted.received('ping').length > 0);
    await client.close();
    expect(await failure).toBeInstanceOf(mongodb.MongoClientClosedError);
  });

  test('tells why no server was found, and waits for one that is starting', async () => {
    await server.kill();
    const impatient = open(server.uri, { serverSelectionTimeoutMS: 300 });
    const client = open(server.uri);
    const refused = new Promise((resolve) => client.once('serverHeartbeatFailed', resolve));
    const connecting = client.connect();
    const [error, heartbeat] = await Promise.all([failureOf(() => impatient.connect()), refused]);
    await server.restart();
    expect(await connecting).toBe(client);
    expect(heartbeat).toMatchObject({ connectionId: server.address, failure: expect.any(mongodb.MongoNetworkError) });
    expect(error).toMatchObject({
      name: 'MongoServerSelectionError',
      message: `connect ECONNREFUSED ${server.address}`,
    });
    expect([error.reason.constructor.name, error.cause.cause.code]).toEqual(['TopologyDescription', 'ECONNREFUSED']);
    expect(error.reason.servers.get(server.address)).toMatchObject({ type: 'Unknown', error: error.cause });
    expect(await eventually(() => impatient.connect())).toBe(impatient);
  });

  test('command events need monitorCommands, and show only the commands of the program', async () => {
    const events = [];
    const [quiet, client] = [false, true].map((monitorCommands) => open(server.uri, { monitorCommands }));
    const listener = (event) => events.push(event);
    for (const each of [quiet, client]) {
      each
        .on('commandStarted', listener)
        .addListener('commandSucceeded', listener)
        .prependListener('commandFailed', listener);
      await each.connect();
      await each.db().collection('c').findOne({ a: 1 });
      await failureOf(() => each.db().command({ nothing: 1 }));
    }
    expect(events.map((event) => [event.constructor, event.commandName])).toEqual([
      [mongodb.CommandStartedEvent, 'find'],
      [mongodb.CommandSucceededEvent, 'find'],
      [mongodb.CommandStartedEvent, 'nothing'],
      [mongodb.CommandFailedEvent, 'nothing'],
    ]);
    expect(events[0]).toMatchObject({ address: server.address, databaseName: 'test', command: { filter: { a: 1 } } });
    expect([typeof events[0].serverConnectionId, events[3].failure.name]).toEqual(['bigint', 'MongoServerError']);
    await ping(client.removeAllListeners());
    await ping(client.once('commandStarted', listener));
    expect(events).toHaveLength(5);
  });

  test('the handshake names the application and its wrappers', async () => {
    const scripted = await start();
    const client = open(scripted.uri, { ...SCRIPTED, appName: 'shop', driverInfo: { name: 'odm', version: '9' } });
    client.appendMetadata({ name: 'web|kit', version: '1|2' });
    await ping(client);
    const { client: metadata, apiVersion } = scripted
      .received('hello')
      .findLast(({ command }) => command.client).command;
    expect([metadata.application.name, apiVersion]).toEqual(['shop', '1']);
    expect(metadata.driver).toEqual({
      name: expect.stringMatching(/\|odm\|web\|kit$/),
      version: expect.stringMatching(/\|9\|1\|2$/),
    });
  });

  test("Node's options for TLS and sockets", async () => {
    const uri = `mongodb://db.test:${secured.port}/?tls=true`;
    const families = [];
    const noting = (host, options, done) => (families.push(options.family), lookup(host, options, done));
    await ping(open(uri, { ca: authority.cert, lookup: noting, family: 4 }));
    expect(new Set(families)).toEqual(new Set([4]));
    await ping(open(uri, { tlsCAFile: authority.file, lookup }));
    await ping(open(uri, { tlsAllowInvalidCertificates: true, lookup }));
    const byAddress = `mongodb://${secured.address}/?tls=true`;
    await ping(open(byAddress, { ca: authority.cert, tlsAllowInvalidHostnames: true }));
    const failures = [
      open(uri, { lookup, serverSelectionTimeoutMS: 2000 }),
      open(byAddress, { ca: authority.cert, serverSelectionTimeoutMS: 2000 }),
    ];
    for (const error of await Promise.all(failures.map((client) => failureOf(() => client.connect()))))
      expect(error).toMatchObject({ name: 'MongoServerSelectionError', message: expect.stringMatching(/cert/) });
    await ping(open(server.uri, { ca: authority.cert }));
  });

  test('OIDC_CALLBACK supplies the token', async () => {
    const scripted = await start({
      on: { saslStart: () => ({ conversationId: 1, done: true, payload: Buffer.alloc(0) }) },
    });
    const OIDC_CALLBACK = jest.fn(async () => ({ accessToken: 'token' }));
    await open(scripted.uri, {
      ...SCRIPTED,
      authMechanism: 'MONGODB-OIDC',
      authMechanismProperties: { OIDC_CALLBACK },
    }).connect();
    expect(OIDC_CALLBACK).toHaveBeenCalledWith({ version: 1, timeoutContext: expect.any(AbortSignal) });
    expect(BSON.deserialize(scripted.received('saslStart')[0].command.payload.value())).toEqual({ jwt: 'token' });
  });

  test('logs to mongodbLogPath', async () => {
    const logs = [];
    const mongodbLogPath = { write: (log) => logs.push(log) };
    const client = open(server.uri, { mongodbLogPath, mongodbLogComponentSeverities: { command: 'debug' } });
    await client.db().command({ buildInfo: 1 });
    const started = {
      t: expect.any(Date),
      c: 'command',
      s: 'debug',
      message: 'Command started',
      commandName: 'buildInfo',
    };
    expect(logs).toContainEqual(expect.objectContaining(started));
  });

  test('bulkWrite', async () => {
    const counts = { nInserted: 1, nMatched: 0, nModified: 0, nUpserted: 0, nDeleted: 0 };
    const reply = (nErrors, firstBatch) => () => ({
      ...counts,
      nErrors,
      cursor: { id: 0n, ns: 'admin.$cmd.bulkWrite', firstBatch },
    });
    const scripted = await start({ hello: { maxWireVersion: 25 }, on: { bulkWrite: reply(0, []) } });
    const client = open(scripted.uri, { ...SCRIPTED, pkFactory: { createPk: () => 7 } });
    const insert = () => ({ namespace: 'a.b', name: 'insertOne', document: {}, foreign: 1 });
    const model = insert();
    expect(await client.bulkWrite([model], { foreign: 1 })).toMatchObject({ acknowledged: true, insertedCount: 1 });
    expect([model.document, scripted.received('bulkWrite')[0].command.ops[0].document]).toEqual([
      { _id: 7 },
      { _id: 7 },
    ]);

    scripted.on('bulkWrite', reply(1, [{ ok: 0, idx: 1, code: 11000, errmsg: 'Taken.' }]));
    const error = await failureOf(() => client.bulkWrite([insert(), insert()]));
    expect(error).toMatchObject({ name: 'MongoClientBulkWriteError', partialResult: { insertedCount: 1 } });
    expect([...error.writeErrors]).toEqual([[1, { code: 11000, message: 'Taken.' }]]);

    scripted.on('bulkWrite', () => ({ ok: 0, code: 13, errmsg: 'Not authorized.' }));
    const refusal = await failureOf(() => client.bulkWrite([insert()]));
    expect([refusal.name, refusal.cause.name, refusal.cause.code]).toEqual([error.name, 'MongoServerError', 13]);
    expect(await failureOf(() => client.bulkWrite([]))).toBeInstanceOf(mongodb.MongoClientBulkWriteExecutionError);
  });
});

test('a client holds the process open from connecting until close, and one that failed does not', async () => {
  // The timer does not hold the process, so it fires only if the client does.
  const script = `
    const { MongoClient } = require('./src/compat');
    process.on('exit', () => console.log('exit'));
    (async () => {
      const refused = new MongoClient('mongodb://nobody:wrong@${server.address}/');
      console.log(await refused.connect().catch((error) => error.codeName));
      const client = new MongoClient('${server.uri}');
      await client.db().command({ ping: 1 });
      setTimeout(() => client.close().then(() => console.log('closed')), 300).unref();
    })();`;
  expect(await run(ROOT, [process.execPath, '--require', 'tsx/cjs', '-e', script], {}, 50_000)).toBe(
    'AuthenticationFailed\nclosed\nexit\n',
  );
});
