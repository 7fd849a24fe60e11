import { inspect } from 'node:util';
import { BulkWrite, Command, Manager, Query } from '../../src';
import { useStandalone } from '../support/deployments';
import { recordEvents, recordLog } from '../support/events';
import { eventually } from '../support/wait';

const server = useStandalone();
const other = useStandalone();
const managers: Manager[] = [];
afterEach(() => Promise.all(managers.splice(0).map((manager) => manager.close())));

function connect(uriOptions = {}, logOptions?, uri = server.uri) {
  const [events, log] = [recordEvents(), recordLog(logOptions)];
  const manager = new Manager(uri, uriOptions, { logger: log.logger });
  manager.addSubscriber(events.subscriber);
  managers.push(manager);
  const run = async (command) => (await (await manager.executeCommand('admin', new Command(command))).toArray())[0];
  const insert = (namespace, documents) => {
    const bulk = new BulkWrite();
    for (const document of documents) bulk.insert(document);
    return manager.executeBulkWrite(namespace, bulk);
  };
  return { manager, run, insert, ...events, ...log };
}

const failCommand = (data) => server.command('admin', { configureFailPoint: 'failCommand', mode: { times: 1 }, data });

describe('events', () => {
  test("tell a Manager's life in order, and the log tells the same", async () => {
    const { manager, run, events, named, messages, find } = connect();
    await run({ ping: 1 });
    await manager.close();
    const names = (pattern) => events.map(({ name }) => name).filter((name) => pattern.test(name));
    expect(names(/^(connection|command)/)).toEqual([
      'connectionPoolCreated',
      'connectionPoolReady',
      'connectionCheckOutStarted',
      'connectionCreated',
      'connectionReady',
      'connectionCheckedOut',
      'commandStarted',
      'commandSucceeded',
      'connectionCheckedIn',
      ...Array(named('commandStarted').length - 1) // endSessions, if there was a session to end
        .fill([
          'connectionCheckOutStarted',
          'connectionCheckedOut',
          'commandStarted',
          'commandSucceeded',
          'connectionCheckedIn',
        ])
        .flat(),
      'connectionClosed',
      'connectionPoolClosed',
    ]);
    expect(names(/Opening|(server|topology)Closed/)).toEqual([
      'topologyOpening',
      'serverOpening',
      'serverClosed',
      'topologyClosed',
    ]);
    expect(named('serverDescriptionChanged')[0].newDescription).toMatchObject({
      address: server.address,
      type: 'Standalone',
    });

    const [started] = named('commandStarted');
    const ids = {
      requestId: started.requestId,
      operationId: expect.any(Number),
      serverConnectionId: expect.any(Number),
    };
    const common = { commandName: 'ping', databaseName: 'admin', ...ids };
    expect(started).toMatchObject({ ...common, address: server.address, connectionId: 1, command: { ping: 1 } });
    expect(named('commandSucceeded')[0]).toMatchObject({ ...common, reply: { ok: 1 }, duration: expect.any(Number) });

    const host = { serverHost: '127.0.0.1', serverPort: server.port };
    expect(messages.filter(({ component }) => component !== 'serverSelection')).toHaveLength(
      events.length - named('serverDescriptionChanged').length,
    );
    expect(find('Command succeeded')[0]).toMatchObject({
      ...common,
      ...host,
      driverConnectionId: 1,
      reply: '{"ok":1}',
    });
    expect(find('Server heartbeat succeeded')[0]).toMatchObject({
      ...host,
      topologyId: named('topologyOpening')[0].topologyId,
      awaited: false,
      driverConnectionId: expect.any(Number),
      serverConnectionId: expect.any(Number),
    });
    expect(find('Server selection succeeded')[0]).toMatchObject({
      ...host,
      operation: 'ping',
      selector: expect.stringContaining('primary'),
      topologyDescription: expect.stringContaining('Standalone'),
    });
  });

  test("a bulk write's commands share an operationId, and the next operation has another", async () => {
    const { manager, run, named } = connect();
    const bulk = new BulkWrite();
    bulk.insert({ a: 1 });
    bulk.delete({ a: 1 });
    await manager.executeBulkWrite('events.bulk', bulk);
    await run({ ping: 1 });
    const [insert, remove, ping] = named('commandStarted');
    expect(remove.operationId).toBe(insert.operationId);
    expect(remove.requestId).not.toBe(insert.requestId);
    expect(ping.operationId).not.toBe(insert.operationId);
  });

  test('a subscriber that throws at every event breaks nothing and is reported once', async () => {
    const { manager, insert, subscriber, named, messages } = connect({}, {});
    const fail = () => JSON.parse('oops');
    manager.removeSubscriber(subscriber);
    manager.addSubscriber(Object.fromEntries(Object.keys(subscriber).map((name) => [name, fail])));
    manager.addSubscriber(subscriber);
    expect((await insert('events.throwing', [{ a: 1 }])).getInsertedCount()).toBe(1);
    expect(named('commandStarted')).toMatchObject([{ command: { insert: 'throwing', documents: [{ a: 1 }] } }]);
    await manager.close();
    expect(messages).toMatchObject([{ severity: 'warn', data: { message: expect.stringContaining('oops') } }]);
  });

  test("a new user's password is in no event or message, though the server's refusal reaches the caller", async () => {
    const { run, events, named, messages } = connect();
    await run({ createUser: 'ada', pwd: 'hunter2', roles: [] });
    await expect(run({ createUser: 'bob', pwd: 'hunter2', roles: ['hunter2'] })).rejects.toThrow('hunter2');
    expect(named('commandFailed')).toMatchObject([{ failure: { codeName: 'RoleNotFound' } }]);
    expect(inspect([events, messages], { depth: null })).not.toContain('hunter2');
  });
});

describe('the pool', () => {
  const limits = {
    maxPoolSize: 7,
    minPoolSize: 1,
    maxConnecting: 3,
    maxIdleTimeMS: 60_000,
    waitQueueTimeoutMS: 50_000,
  };

  test.each(['URI', 'options'])("takes its limits from the Manager's %s, the same for every server", async (source) => {
    const hosts = `mongodb://${server.address},${other.address}/`;
    const uri = source === 'URI' ? `${hosts}?${new URLSearchParams(limits)}` : hosts;
    const { manager, named } = connect(source === 'URI' ? {} : limits, undefined, uri);
    const selection = manager.selectServer().catch(() => undefined);
    await eventually(() => named('connectionPoolCreated').length === 2);
    expect(named('connectionPoolCreated').map(({ options }) => options)).toEqual([limits, limits]);
    await manager.close();
    await selection;
  });

  test('reports a connection that cannot be set up as a connectionError', async () => {
    const { run, named, find } = connect({ username: 'nobody', password: 'wrong' });
    await expect(run({ ping: 1 })).rejects.toMatchObject({ name: 'AuthenticationException' });
    expect(named('connectionCheckOutFailed')).toMatchObject([{ reason: 'connectionError' }]);
    expect(find('Connection checkout failed')).toMatchObject([{ error: { name: 'AuthenticationException' } }]);
  });

  test('is not cleared by a handshake that the server drops', async () => {
    const { manager, run, named, find } = connect({
      appName: 'dropped',
      serverMonitoringMode: 'poll',
      heartbeatFrequencyMS: 600_000,
    });
    await manager.selectServer();
    await failCommand({ failCommands: ['hello', 'isMaster'], closeConnection: true, appName: 'dropped' });
    await Promise.allSettled([run({ ping: 1 })]);
    const errorLabels = ['SystemOverloadedError', 'RetryableError'];
    expect(find('Connection checkout failed')).toMatchObject([{ error: { errorLabels } }]);
    expect(named('connectionPoolCleared')).toEqual([]);
    expect(await run({ ping: 1 })).toEqual({ ok: 1 });
  });

  test('drops by itself an idle connection that the server closed', async () => {
    const { run, named, find } = connect({ serverMonitoringMode: 'poll', heartbeatFrequencyMS: 600_000 });
    await run({ ping: 1 });
    await server.kill();
    await eventually(() => named('connectionClosed').length > 0);
    await server.restart();
    expect(named('connectionClosed')).toMatchObject([{ connectionId: 1, reason: 'error' }]);
    expect(find('Connection closed')[0].error).toMatchObject({ name: 'ConnectionException' });
    expect(await run({ ping: 1 })).toEqual({ ok: 1 });
  });
});

describe('logged documents', () => {
  const levels = { command: 'debug' };

  test('are cut at 1000 by default', async () => {
    const { manager, insert, find } = connect({}, { levels });
    await insert('logs.default', Array(100).fill({ x: 'y' }));
    await manager.executeQuery('logs.default', new Query({}));
    expect(find('Command started')[0].command).toHaveLength(1003);
    expect(find('Command succeeded')[0].reply).toBe('{"n":100,"ok":1}');
    expect(find('Command succeeded')[1].reply).toHaveLength(1003);
  });

  test("are cut at the logger's length, the reply inside a failure too", async () => {
    const { run, find } = connect({}, { levels, maxDocumentLength: 5 });
    await run({ hello: true });
    await expect(run({ notARealCommand: true })).rejects.toMatchObject({ code: 59 });
    expect(find('Command started')[0].command).toBe('{"hel...');
    expect(find('Command succeeded')[0].reply).toHaveLength(8);
    expect(find('Command failed')[0].failure.reply).toBe('{"ok"...');
  });

  test.each([100, 101])('are cut between characters at %i', async (maxDocumentLength) => {
    const { manager, run, insert, find } = connect({}, { levels, maxDocumentLength });
    const text = '🍃'.repeat(100);
    await insert(`logs.wide${maxDocumentLength}`, [{ _id: text }]);
    await manager.executeQuery(`logs.wide${maxDocumentLength}`, new Query({}));
    await expect(run({ [text]: 1 })).rejects.toMatchObject({ code: 59 });
    const [failed] = find('Command failed');
    for (const cut of [find('Command started')[2].command, find('Command succeeded')[1].reply, failed.failure.reply]) {
      expect(cut).toMatch(/🍃\.\.\.$/u);
      expect([maxDocumentLength + 2, maxDocumentLength + 3]).toContain(cut.length);
    }
  });
});
