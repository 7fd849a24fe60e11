import { Deadline } from '../../src/connection/deadline';
import {
  ConnectionException,
  ConnectionTimeoutException,
  LogicException,
  OperationTimeoutException,
} from '../../src/errors/exceptions';
import { PRIMARY, ReadPreference } from '../../src/options/read-preference';
import { readPreferenceToSend } from '../../src/topology/read-preference-field';
import { unknownServer } from '../../src/topology/server-description';
import { recordLog } from '../support/events';
import { eventually } from '../support/wait';
import { failureOf, useTopologies, WRITE } from './harness';

const makeTopology = useTopologies({ offline: true });
const SECONDARY = new ReadPreference('secondary');
const member = { ok: 1, setName: 'rs', hosts: ['a:1', 'b:1', 'c:1'], maxWireVersion: 21 };
const primary = { ...member, isWritablePrimary: true };
const secondary = { ...member, secondary: true };

function replicaSet(uriOptions = {}, driverOptions = {}) {
  const client = makeTopology('mongodb://a:1/?replicaSet=rs', uriOptions, driverOptions);
  client.topology.open();
  return client;
}

function failCheck({ topology }, address, stage, code) {
  const error = new ConnectionException(`It said ${code}.\nSecond line.`, { stage, address, cause: { code } });
  topology.server(address).handleCheck(unknownServer(address, error));
}

const isPending = (promise) =>
  Promise.race([
    promise.then(
      () => false,
      () => false,
    ),
    new Promise((resolve) => setImmediate(resolve, true)),
  ]);

test('nothing happens before the first selection', () => {
  const { topology, events } = makeTopology('mongodb://a:1/');
  expect([topology.trySelect(WRITE), topology.description.servers.size]).toEqual([undefined, 0]);
  topology.close();
  expect(events).toEqual([]);
});

test('each waiter is woken by the change that suits it, and the cache follows', async () => {
  const { select, answer, topology } = replicaSet();
  const [write, read] = [select(), select({ readPreference: SECONDARY })];
  answer('a:1', secondary);
  expect([(await read).address, await isPending(write)]).toEqual(['a:1', true]);
  answer('b:1', primary);
  expect([(await write).address, topology.trySelect(WRITE).address]).toEqual(['b:1', 'b:1']);
  answer('c:1', primary);
  expect(topology.trySelect(WRITE).address).toBe('c:1');
});

test('100,000 selections wait; half are aborted and the rest served', async () => {
  const { select, answer } = replicaSet({ serverSelectionTimeoutMS: 600_000 });
  const controller = new AbortController();
  const deadlines = [Deadline.NONE, Deadline.start(undefined, controller.signal)];
  const all = Array.from({ length: 100_000 }, (_, i) =>
    select({}, deadlines[i % 2]).then(({ address }) => address, String),
  );
  controller.abort('aborted');
  answer('a:1', primary);
  expect((await Promise.all(all)).every((outcome, i) => outcome === (i % 2 ? 'aborted' : 'a:1'))).toBe(true);
});

test('close() rejects a waiting selection and every later one', async () => {
  const { select, topology } = replicaSet();
  const waiting = select();
  topology.close();
  await expect(waiting).rejects.toThrow(LogicException);
  await expect(select()).rejects.toThrow(LogicException);
});

test('prefers the less busy server, one in the window, and one that has not just failed', () => {
  const { topology, answer } = replicaSet();
  answer('a:1', primary, 100);
  answer('b:1', secondary);
  answer('c:1', secondary);
  topology.server('b:1').operationCount = 5;
  const chosen = (criteria) =>
    new Set(Array.from({ length: 50 }, () => topology.trySelect({ ...WRITE, ...criteria }).address));
  const readPreference = new ReadPreference('nearest');
  expect(chosen({ readPreference })).toEqual(new Set(['c:1']));
  expect(chosen({ readPreference, deprioritized: ['c:1'] })).toEqual(new Set(['b:1']));
  expect(chosen({ readPreference, secondaryWriteWireVersion: 21 })).toEqual(new Set(['c:1']));
  expect(chosen({ readPreference, secondaryWriteWireVersion: 22 })).toEqual(new Set(['a:1']));
});

test('a server that is too old, or a staleness that cannot be measured, fails without a wait', async () => {
  const { select, answer, topology } = replicaSet({ heartbeatFrequencyMS: 100_000 });
  const readPreference = new ReadPreference('nearest', [], { maxStalenessSeconds: 90 });
  await expect(select({ readPreference })).rejects.toThrow('must be at least 110');
  const waiting = select();
  answer('a:1', { ...primary, maxWireVersion: 8 });
  await expect(waiting).rejects.toThrow('requires at least 9 (MongoDB 4.4)');
  expect(topology.trySelect(WRITE)).toBeUndefined();
});

test('by address: any type, after a check if Unknown, and an error once it has left', async () => {
  const { select, answer } = replicaSet();
  answer('a:1', primary);
  const [arbiter, leaver] = [select({ address: 'b:1' }), select({ address: 'c:1', operationName: 'getMore' })];
  expect(await isPending(arbiter)).toBe(true);
  answer('b:1', { ...member, arbiterOnly: true });
  expect((await arbiter).description.type).toBe('RSArbiter');
  answer('a:1', { ...primary, hosts: ['a:1', 'b:1'] });
  await expect(leaver).rejects.toThrow('getMore must run on c:1, which is no longer part of the deployment.');
});

test.each(['its last operation ends', 'the topology closes'])(
  'a server that leaves is closed when %s',
  async (when) => {
    const { select, answer, named, topology } = replicaSet();
    answer('a:1', secondary);
    const server = await select({ readPreference: SECONDARY });
    const isClosed = () => named('connectionPoolClosed').some(({ address }) => address === 'a:1');
    server.operationCount++;
    answer('b:1', { ...primary, hosts: ['b:1'] });
    const error = await failureOf(server.pool.checkOut(Deadline.NONE));
    expect([error.stage, error.cause.message, isClosed()]).toEqual(['checkout', 'a:1 has left the deployment.', false]);
    if (when === 'the topology closes') topology.close();
    else server.operationCount--;
    await eventually(isClosed);
  },
);

test('a topology that lost every server starts again from its seeds', async () => {
  const { select, answer, addresses } = replicaSet();
  const waiting = select();
  answer('a:1', { ...primary, setName: 'other' });
  expect(addresses()).toEqual([]);
  await eventually(() => addresses().length === 1);
  answer('a:1', primary);
  expect((await waiting).address).toBe('a:1');
});

describe('first contact', () => {
  const seeds = 'mongodb://a:1,b:1/';

  test('fails once every seed has refused, and the next selection needs fresh refusals', async () => {
    const client = makeTopology(seeds);
    for (let round = 0; round < 2; round++) {
      const waiting = client.select();
      failCheck(client, 'a:1', 'connect', 'ECONNREFUSED');
      expect(await isPending(waiting)).toBe(true);
      failCheck(client, 'b:1', 'dns', 'ENOTFOUND');
      await expect(waiting).rejects.toThrow(/a:1 failed at the connect stage.*\n {2}b:1 failed at the dns stage/);
    }
  });

  test.each([
    ['serverSelectionTimeoutMS', { serverSelectionTimeoutMS: 30_000 }],
    ['timeoutMS', { timeoutMS: 0 }],
    ['serverSelectionTryOnce=false', { serverSelectionTryOnce: false }],
    ["the call's timeoutMS", {}, Deadline.start(0)],
    ['a failure that is no refusal', {}, undefined, 'ECONNRESET'],
    ['an earlier answer', {}, undefined, undefined, true],
  ])('waits given %s', async (...row) => {
    const [, uriOptions, deadline, code = 'ECONNREFUSED', answered] = row;
    const client = makeTopology(seeds, uriOptions);
    const waiting = client.select({}, deadline);
    if (answered) client.answer('a:1', { ok: 1, isreplicaset: true, maxWireVersion: 21 });
    failCheck(client, 'a:1', 'connect', 'ECONNREFUSED');
    failCheck(client, 'b:1', 'connect', code);
    expect(await isPending(waiting)).toBe(true);
  });
});

describe('a selection error', () => {
  test('says what was wanted and what each host is, a line each', async () => {
    const client = replicaSet({ serverSelectionTimeoutMS: 1 });
    const lastWrite = (seconds) => ({ lastWriteDate: new Date(seconds * 1000) });
    client.answer('a:1', { ...primary, lastWrite: lastWrite(1000), hosts: [...member.hosts, 'd:1'] });
    client.answer('b:1', { ...secondary, lastWrite: lastWrite(800), tags: { dc: 'east' } });
    failCheck(client, 'c:1', 'tls', 'CERT_HAS_EXPIRED');
    const readPreference = new ReadPreference('secondary', [{ dc: 'east' }], { maxStalenessSeconds: 90 });
    const error = await failureOf(client.select({ readPreference, operationName: 'find' }));
    expect(error).toBeInstanceOf(ConnectionTimeoutException);
    expect([error.stage, error.cause.stage]).toEqual(['selection', 'tls']);
    expect(error.message.split('\n  ')).toEqual([
      'No reachable member of replica set "rs" matches the read preference secondary, tags [{"dc":"east"}], maxStalenessSeconds 90.',
      'a:1 is the primary, with tags {}.',
      'b:1 is a secondary, with tags {"dc":"east"}, up to 210 seconds behind.',
      'c:1 failed at the tls stage: It said CERT_HAS_EXPIRED. Second line.',
      'd:1 has not answered yet.',
      'find waited 1 ms (serverSelectionTimeoutMS).',
    ]);
  });

  test('is the cause, and in the text, of an expired timeoutMS', async () => {
    const error = await failureOf(replicaSet().select({}, Deadline.start(1)));
    expect(error).toBeInstanceOf(OperationTimeoutException);
    expect(error.cause).toBeInstanceOf(ConnectionTimeoutException);
    expect(error.message).toContain('No primary is reachable in replica set "rs".\n  a:1 has not answered yet.');
  });
});

test('logs each selection once, with a wait only if there was one', async () => {
  const { logger, messages } = recordLog({ levels: { serverSelection: 'debug' } });
  const { select, answer, topology } = replicaSet({}, { logger });
  expect(topology.trySelect(WRITE)).toBeUndefined();
  const waiting = select();
  answer('a:1', secondary);
  answer('a:1', primary);
  await waiting;
  topology.trySelect(WRITE);
  const [started, succeeded] = ['Server selection started', 'Server selection succeeded'];
  expect(messages.map(({ data }) => data.message)).toEqual([
    started,
    'Waiting for suitable server to become available',
    succeeded,
    started,
    succeeded,
  ]);
  expect(messages[2].data).toMatchObject({
    operation: 'insert',
    selector: '{"mode":"primary"}',
    serverHost: 'a',
    serverPort: 1,
  });
});

test.each([
  ['Single', 'Standalone', undefined, undefined],
  ['Single', 'RSSecondary', 'primaryPreferred', 'secondary'],
  ['Single', 'Mongos', undefined, 'secondary'],
  ['Sharded', 'Mongos', undefined, 'secondary'],
  ['LoadBalanced', 'LoadBalancer', undefined, 'secondary'],
  ['ReplicaSetWithPrimary', 'RSPrimary', undefined, 'secondary'],
])('$readPreference in %s for %s is %s for primary and %s for secondary', (topology, server, ...modes) => {
  expect([PRIMARY, SECONDARY].map((each) => readPreferenceToSend(topology, server, each)?.getModeString())).toEqual(
    modes,
  );
});
