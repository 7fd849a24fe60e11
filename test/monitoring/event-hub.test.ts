import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setImmediate as turn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { serverExceptionFrom } from '../../src/errors/classify';
import { ConnectionException, InvalidArgumentException } from '../../src/errors/exceptions';
import { startCommand } from '../../src/monitoring/command-events';
import { EventHub } from '../../src/monitoring/event-hub';
import { recordEvents, recordLog } from '../support/events';

const address = 'db:27017';
const start = (hub, command) =>
  startCommand(hub, {
    command,
    commandName: Object.keys(command)[0],
    databaseName: 'admin',
    requestId: 1,
    operationId: 2,
    address,
    connectionId: 3,
  });
const wants = (hub) => ['Commands', 'Pool', 'Topology', 'Selection'].filter((topic) => hub[`wants${topic}`]);

let emitWarning;
beforeEach(() => void (emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation()));
afterEach(() => void emitWarning.mockRestore());

describe('subscribers', () => {
  test('only the topics that somebody listens to are wanted', () => {
    const hub = new EventHub();
    expect(wants(hub)).toEqual([]);
    const subscribers = [{ commandFailed() {} }, { connectionReady() {} }, { serverHeartbeatStarted() {} }];
    for (const subscriber of subscribers) hub.add(subscriber);
    expect(wants(hub)).toEqual(['Commands', 'Pool', 'Topology']);
    hub.remove(subscribers[1]);
    expect(wants(hub)).toEqual(['Commands', 'Topology']);
    expect(wants(new EventHub(recordLog({ levels: { default: 'info' } }).logger))).toEqual(['Selection']);
  });

  test('an instance of a class gets each event once, frozen, even if another leaves meanwhile', () => {
    class Listener {
      seen = [];
      connectionPoolReady(event) {
        this.seen.push(event);
      }
    }
    const hub = new EventHub();
    const leaver = { connectionPoolReady: () => hub.remove(leaver) };
    const listener = new Listener();
    for (const subscriber of [leaver, listener, listener]) hub.add(subscriber);
    hub.publish('connectionPoolReady', { address });
    expect(listener.seen).toEqual([{ address }]);
    expect(Object.isFrozen(listener.seen[0])).toBe(true);
  });

  test.each([
    ['throws', () => JSON.parse('oops')],
    ['rejects', async () => JSON.parse('oops')],
  ])('a subscriber or logger that %s is reported once and stops nobody', async (_, broken) => {
    const hubs = [new EventHub(), new EventHub({ log: broken, levels: { default: 'debug' } })];
    hubs[0].add({ connectionPoolReady: broken });
    const { subscriber, events } = recordEvents();
    for (const hub of [...hubs, ...hubs]) {
      hub.add(subscriber);
      hub.publish('connectionPoolReady', { address });
    }
    await turn();
    expect(events).toHaveLength(4);
    expect(emitWarning.mock.calls.map(([text]) => text)).toEqual([
      expect.stringMatching(/^A subscriber's connectionPoolReady failed.*oops/),
      expect.stringMatching(/^The logger failed.*oops/),
    ]);
  });

  test('what cannot be a subscriber is refused, and one that would hear nothing gets a warning', () => {
    const hub = new EventHub();
    for (const bad of [undefined, null, 'x', () => 1, { commandStarted: 1 }]) {
      expect(() => hub.add(bad)).toThrow(InvalidArgumentException);
    }
    hub.add({ commandStart() {} });
    expect(emitWarning.mock.calls[0][0]).toContain('commandStarted');
  });

  test.each(['started', 'succeeded', 'failed'])('the diagnostics channel "%s" gets redacted events', (kind) => {
    const hub = new EventHub();
    const listener = jest.fn();
    subscribe(`mongowire:command:${kind}`, listener);
    expect(hub.wantsCommands).toBe(true);
    start(hub, { createUser: 'ada', pwd: 'hunter2' }).succeeded({ ok: 1, echo: 'hunter2' }, 1);
    start(hub, { createUser: 'ada', pwd: 'hunter2' }).failed(serverExceptionFrom({ errmsg: 'hunter2' }), 1);
    unsubscribe(`mongowire:command:${kind}`, listener);
    expect(hub.wantsCommands).toBe(false);
    expect(listener).toHaveBeenCalledTimes(kind === 'started' ? 2 : 1);
    expect(listener.mock.calls[0][0]).toMatchObject({ commandName: 'createUser', requestId: 1 });
    expect(inspect(listener.mock.calls, { depth: null })).not.toContain('hunter2');
  });
});

describe('redaction', () => {
  const secret = 'hunter2';
  const reply = { ok: 0, errmsg: `bad ${secret}`, code: 18, codeName: 'AuthenticationFailed', errorLabels: ['L'] };

  function observe() {
    const [events, log] = [recordEvents(), recordLog()];
    const hub = new EventHub(log.logger);
    hub.add(events.subscriber);
    return { hub, ...events, ...log, all: () => inspect([events.events, log.messages], { depth: null }) };
  }

  test.each([
    ...'authenticate saslStart saslContinue getnonce createUser updateUser copydbgetnonce copydbsaslstart copydb createuser'
      .split(' ')
      .map((name) => ({ [name]: 1, pwd: secret })),
    ...['hello', 'isMaster', 'ismaster'].map((name) => ({ [name]: 1, speculativeAuthenticate: { payload: secret } })),
  ])('%j shows nothing of its command, reply or refusal', (command) => {
    const { hub, events, find, all } = observe();
    const error = serverExceptionFrom(reply);
    start(hub, command).succeeded({ ok: 1, payload: secret }, 1);
    start(hub, command).failed(error, 1);
    expect(all()).not.toContain(secret);
    expect([events[0].command, events[1].reply]).toEqual([{}, {}]);
    expect([find('Command started')[0].command, find('Command succeeded')[0].reply]).toEqual(['{}', '{}']);
    const kept = { code: 18, codeName: 'AuthenticationFailed', errorLabels: ['L'] };
    expect(events[3].failure.getResultDocument()).toEqual(kept);
    expect(find('Command failed')[0].failure).toMatchObject({ ...kept, message: 'REDACTED' });
    expect(error.message).toContain(secret);
  });

  test.each([{ hello: 1 }, { find: 'createUser' }])('%j is shown whole', (command) => {
    const { hub, events } = observe();
    const error = serverExceptionFrom(reply);
    start(hub, command).succeeded({ ok: 1 }, 1);
    start(hub, command).failed(error, 1);
    expect(events).toMatchObject([{ command }, { reply: { ok: 1 } }, { command }, { failure: error }]);
  });

  test('a network failure of a sensitive command is kept', () => {
    const { hub, events } = observe();
    const error = new ConnectionException('reset');
    start(hub, { saslStart: 1 }).failed(error, 1);
    expect(events[1].failure).toBe(error);
  });

  test('a heartbeat reply is emptied when it holds a step of authentication', () => {
    const { hub, events, all } = observe();
    for (const reply of [{ ok: 1 }, { ok: 1, speculativeAuthenticate: { payload: secret } }]) {
      hub.publish('serverHeartbeatSucceeded', { address, awaited: false, duration: 1, reply });
    }
    expect(events.map(({ reply }) => reply)).toEqual([{ ok: 1 }, {}]);
    expect(all()).not.toContain(secret);
  });
});
