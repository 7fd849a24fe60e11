import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { ObjectId } from 'bson';
import fc from 'fast-check';
import { Deadline } from '../../src/connection/deadline';
import { serverExceptionFrom } from '../../src/errors/classify';
import { ServerApi } from '../../src/options/server-api';
import { RoundTripTimes } from '../../src/topology/round-trip-times';
import { parseHello } from '../../src/topology/server-description';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { failureOf, useTopologies } from './harness';

const makeTopology = useTopologies();
const makeOffline = useTopologies({ offline: true });
const startScripted = useScriptedServers();

describe('on a real server', () => {
  const mongod = useStandalone();
  const failHello = (appName, mode, data) =>
    mongod.command('admin', {
      configureFailPoint: 'failCommand',
      mode,
      data: { failCommands: ['hello', 'isMaster'], appName, ...data },
    });
  afterEach(() => failHello('', 'off', {}));

  test.each([
    ['stream', {}, true],
    ['auto', {}, true],
    ['poll', {}, false],
    ['auto', { FUNCTIONS_WORKER_RUNTIME: 'node' }, false],
    ['stream', { FUNCTIONS_WORKER_RUNTIME: 'node' }, true],
  ])('serverMonitoringMode=%s with %j awaits its checks: %s', async (serverMonitoringMode, env, awaited) => {
    const replaced = jest.replaceProperty(process, 'env', { ...process.env, ...env });
    const { topology, named } = makeTopology(mongod.uri, { serverMonitoringMode, heartbeatFrequencyMS: 500 });
    topology.open();
    replaced.restore();
    await eventually(() => named('serverHeartbeatSucceeded').length >= 3);
    expect(
      named('serverHeartbeatSucceeded')
        .slice(0, 3)
        .map((event) => event.awaited),
    ).toEqual([false, awaited, awaited]);
    expect(named('serverDescriptionChanged')).toHaveLength(1);
  });

  test('the round-trip time follows the server while the monitor streams', async () => {
    const { select, named } = makeTopology(mongod.uri, { heartbeatFrequencyMS: 500, appName: 'slow' });
    const server = await select();
    expect(named('serverDescriptionChanged')[0].newDescription.roundTripTime).toBeGreaterThan(0);
    await eventually(() => server.description.minRoundTripTime > 0);
    await failHello('slow', 'alwaysOn', { blockConnection: true, blockTimeMS: 500 });
    await eventually(() => server.description.roundTripTime > 150);
    expect(named('serverDescriptionChanged')).toHaveLength(1);
  });

  test('a check that times out clears the pool and interrupts its connections', async () => {
    const { select, named } = makeTopology(mongod.uri, { heartbeatFrequencyMS: 500, connectTimeoutMS: 1000 });
    const connection = await (await select()).pool.checkOut(Deadline.NONE);
    mongod.freeze();
    try {
      await expect(connection.command('admin', { ping: 1 })).rejects.toThrow('monitor timeout');
    } finally {
      mongod.thaw();
    }
    expect(named('connectionPoolCleared')[0].interruptInUseConnections).toBe(true);
    expect((await select()).description.type).toBe('Standalone');
  });

  test('a process frozen for longer than the heartbeat and its timeout does not blame the server', async () => {
    const { select, named } = makeTopology(mongod.uri, { heartbeatFrequencyMS: 500, connectTimeoutMS: 1500 });
    await select();
    await eventually(() => named('serverHeartbeatSucceeded').length >= 2);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2300);
    await eventually(() => named('serverHeartbeatSucceeded').length >= 7);
    expect([...named('serverHeartbeatFailed'), ...named('connectionPoolCleared')]).toEqual([]);
  });

  test('a server marked Unknown is found again without waiting out the awaited hello', async () => {
    const { select } = makeTopology(mongod.uri, { heartbeatFrequencyMS: 600_000 });
    const server = await select();
    server.handleError(serverExceptionFrom({ ok: 0, code: 10107 }), await server.pool.checkOut(Deadline.NONE));
    expect(server.description.type).toBe('Unknown');
    expect(await select()).toBe(server);
  });

  test('a waiting selection holds the process open, and the monitors do not', async () => {
    const script = `
    const settings = require('./options/settings').resolveSettings(process.argv[1], {}, {});
    const hub = new (require('./monitoring/event-hub').EventHub)();
    const connector = new (require('./connection/connector').Connector)(settings);
    const criteria = { readPreference: require('./options/read-preference').PRIMARY, operationName: 'ping' };
    new (require('./topology/topology').Topology)(settings, hub, connector)
      .select(criteria, require('./connection/deadline').Deadline.NONE)
      .then((server) => console.log(server.description.type));`;
    const options = { cwd: join(__dirname, '../../src'), timeout: 50_000 };
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['-r', 'tsx/cjs', '-e', script, mongod.uri],
      options,
    );
    expect(stdout).toBe('Standalone\n');
  });

  test('a restart is seen, and starts a new pool generation', async () => {
    const { select } = makeTopology(mongod.uri);
    const server = await select();
    await mongod.kill();
    await eventually(() => server.description.type === 'Unknown');
    expect(server.description.roundTripTime).toBeUndefined();
    await Promise.all([select(), mongod.restart()]);
    expect(server.pool.generationOf()).toBeGreaterThan(0);
  });
});

describe('on a scripted server', () => {
  const topologyVersion = { processId: new ObjectId(), counter: 0n };

  test('the heartbeat starts before its socket is made', async () => {
    const order: string[] = [];
    const server = await startScripted({ on: { hello: () => (order.push('hello'), 'close') } });
    const { select, hub } = makeTopology(server.uri, { serverSelectionTimeoutMS: 100 });
    hub.add({
      serverHeartbeatStarted: () => order.push(`started with ${server.sockets.size} sockets`),
      serverHeartbeatFailed: () => order.push('failed'),
    });
    await failureOf(select());
    await eventually(() => expect(order.slice(0, 3)).toEqual(['started with 0 sockets', 'hello', 'failed']));
  });

  test('streaming starts on one connection, which close() ends with its check', async () => {
    const server = await startScripted({
      hello: { topologyVersion },
      on: { hello: (request) => (request.exhaustAllowed ? 'hang' : undefined) },
    });
    const { select, topology, events } = makeTopology(server.uri, { heartbeatFrequencyMS: 600_000 });
    await select();
    await eventually(() => server.requests.length === 2);
    expect(server.requests[1].command).toEqual({ hello: 1, topologyVersion, maxAwaitTimeMS: 600_000n, $db: 'admin' });
    expect(server.sockets.size).toBe(1);
    events.length = 0;
    topology.close();
    await eventually(() => server.sockets.size === 0);
    expect(events.map(({ name }) => name)).toEqual([
      'serverHeartbeatFailed',
      'connectionPoolClosed',
      'serverClosed',
      'topologyDescriptionChanged',
      'topologyClosed',
    ]);
  });

  test('a server that holds an awaited hello for a second, as MongoDB 8.3 does, is not blamed', async () => {
    const server = await startScripted({
      hello: { topologyVersion, maxWireVersion: 28 },
      on: { hello: (request) => (request.exhaustAllowed ? sleep(1000, undefined) : undefined) },
    });
    const { topology, named } = makeTopology(server.uri, { heartbeatFrequencyMS: 500, connectTimeoutMS: 480 });
    topology.open();
    const awaited = (name: string) => named(name).filter((event) => event.awaited);
    await eventually(() => awaited('serverHeartbeatSucceeded').length + awaited('serverHeartbeatFailed').length > 0);
    expect(awaited('serverHeartbeatFailed')).toEqual([]);
  });

  test.each([
    ['isMaster without helloOk', {}, { isMaster: 1 }],
    ['hello under the Stable API', { serverApi: new ServerApi('1') }, { hello: 1, apiVersion: '1' }],
  ])('polls with %s', async (_, driverOptions, command) => {
    const server = await startScripted({ hello: { helloOk: undefined } });
    makeTopology(server.uri, { heartbeatFrequencyMS: 500 }, driverOptions).topology.open();
    await eventually(() => server.requests.length >= 2);
    expect(server.requests[1].command).toEqual({ ...command, $db: 'admin' });
  });

  test.each([
    ['answers it at once', undefined],
    ['hangs up on it', 'close'],
  ])('does not spin on a server that, given an awaited hello, %s', async (_, answer) => {
    const times: number[] = [];
    const hello = (request) => (request.exhaustAllowed ? (times.push(performance.now()), answer) : undefined);
    const server = await startScripted({ hello: { topologyVersion }, on: { hello } });
    const start = performance.now();
    makeTopology(server.uri, { heartbeatFrequencyMS: 600_000 }).topology.open();
    await eventually(() => times.length >= 3);
    expect(times[2] - start).toBeGreaterThanOrEqual(500);
  });

  test.each([
    'topologyOpening',
    'serverOpening',
    'serverHeartbeatStarted',
    'serverHeartbeatSucceeded',
    'connectionPoolReady',
    'serverDescriptionChanged',
    'topologyDescriptionChanged',
  ])('a subscriber may close the topology during %s', async (name) => {
    const server = await startScripted();
    const { select, hub, topology, events } = makeTopology(server.uri);
    hub.add({ [name]: () => topology.close() });
    await select().catch((error) => expect(error.name).toBe('LogicException'));
    await eventually(() => server.sockets.size === 0);
    expect(events.filter((event) => /^(server|topology)/.test(event.name)).at(-1).name).toBe('topologyClosed');
    expect(topology.server(server.address)).toBeUndefined();
  });
});

describe('an untrusted hello reply', () => {
  const timing = { roundTripTime: 1, minRoundTripTime: 0, lastUpdateTime: 0 };

  test('never throws, whatever its fields hold', () => {
    const junk = fc.oneof(
      fc.anything({ withBigInt: true, withDate: true, withNullPrototype: true, maxDepth: 2 }),
      fc.constantFrom(true, 1, 'rs', 'a:1', ['a:1', 'b:1', 7], new ObjectId(), { _bsontype: 'ObjectId' }),
    );
    const names =
      'isWritablePrimary secondary setName setVersion electionId hosts passives arbiters me primary tags msg minWireVersion maxWireVersion logicalSessionTimeoutMinutes';
    const fields = {
      ...Object.fromEntries(names.split(' ').map((name) => [name, junk])),
      lastWrite: fc.oneof(junk, fc.record({ lastWriteDate: junk })),
      topologyVersion: fc.oneof(junk, fc.record({ processId: junk, counter: junk })),
    };
    const property = fc.property(fc.array(fc.record(fields, { requiredKeys: [] }), { maxLength: 4 }), (replies) => {
      const { topology, answer } = makeOffline('mongodb://a:1,b:1/');
      topology.open();
      replies.forEach((reply, index) => answer(index % 2 ? 'b:1' : 'a:1', { ok: 1, setName: 'rs', ...reply }));
      for (const [address, server] of topology.description.servers)
        expect(topology.server(address).description).toBe(server);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('gives only addresses that can be dialled on the network', () => {
    const hosts = ['A:1', 'b', '', ':1', 'c:99999', '/tmp/local.sock', 'd\n:1', 5, null];
    expect(parseHello('a:1', { ok: 1, hosts }, timing).hosts).toEqual(['a:1', 'b:27017']);
    expect(parseHello('a:1', { ok: 1, hosts: Array(5000).fill('a:1') }, timing).hosts).toHaveLength(100);
  });
});

test('the least round trip is 0 until there are two samples, and forgets all but the last ten', () => {
  const times = new RoundTripTimes();
  const minima = [1, ...Array(10).fill(5)].map((sample) => (times.add(sample), times.minimum));
  expect(minima).toEqual([0, ...Array(9).fill(1), 5]);
});
