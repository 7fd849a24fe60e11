import { ConnectionTimeoutException, InvalidArgumentException } from '../../src';
import { useStandalone } from '../support/deployments';
import { recordEvents } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { dnsError, failureOf, loopbackLookup } from './harness';
import { ping, useManagers } from './managers';

const makeManager = useManagers();
const startScripted = useScriptedServers();
const mongod = useStandalone();
const noNames = { resolver: { lookup: loopbackLookup(() => false) } };
const briefly = { serverSelectionTimeoutMS: 200 };

/** On a busy machine the first selections may end before the check does. */
const failsWith = (manager, text) => eventually(() => expect(ping(manager)).rejects.toThrow(text));

test('nothing listens: each operation checks and fails, one with a timeout waits, and both work once the server is up', async () => {
  await mongod.kill();
  const manager = makeManager(mongod.uri, { heartbeatFrequencyMS: 600_000 });
  const { subscriber, named } = recordEvents();
  manager.addSubscriber(subscriber);
  const waiting = ping(manager, { timeoutMS: 50_000 });
  await eventually(() => named('serverHeartbeatFailed').length > 0);
  for (let round = 0; round < 3; round++) {
    const checks = named('serverHeartbeatFailed').length;
    const error = await failureOf(ping(manager));
    expect(error).toBeInstanceOf(ConnectionTimeoutException);
    expect(error.message).toMatch(new RegExp(`${mongod.address} failed at the connect stage: .*ECONNREFUSED`));
    expect(error.message).not.toContain('waited');
    expect(named('serverHeartbeatFailed').length).toBeGreaterThan(checks);
  }
  await mongod.restart();
  expect([await ping(manager), await waiting]).toEqual([[{ ok: 1 }], [{ ok: 1 }]]);
});

test('a name with no address, and a missing socket file, fail without a wait', async () => {
  const uri = `mongodb://nowhere.test,${encodeURIComponent(`${mongod.dbPath}/none.sock`)}/`;
  const { message } = await failureOf(ping(makeManager(uri, {}, noNames)));
  expect(message).toMatch(
    /nowhere.test:27017 failed at the dns stage: .*ENOTFOUND.*\n.*none.sock failed at the connect stage: .*ENOENT/,
  );
  expect(message).not.toContain('waited');
});

test('one seed that answers is enough', async () => {
  const { address } = await startScripted({ kind: 'mongos' });
  expect(await ping(makeManager(`mongodb://nowhere.test,${address}/`, {}, noNames))).toEqual([{ ok: 1 }]);
});

test('members listed under names that do not resolve here: says so, and directConnection works', async () => {
  const { uri, address } = await startScripted({
    hello: { setName: 'rs0', hosts: ['mongo1:27017'], me: 'mongo1:27017' },
  });
  const manager = makeManager(uri, briefly, noNames);
  await failsWith(
    manager,
    `No primary is reachable in replica set "rs0".\n  ${address} answered, but lists its members as mongo1:27017, which does not resolve from here (ENOTFOUND).`,
  );
  await failsWith(manager, 'add directConnection=true to the URI');
  expect(await ping(makeManager(uri, { directConnection: true }, noNames))).toEqual([{ ok: 1 }]);
});

test('replicaSet is given for a standalone server', () =>
  failsWith(
    makeManager(mongod.uri, { ...briefly, replicaSet: 'rs0' }),
    'is a standalone server, not a member of replica set "rs0"',
  ));

test('a member of a set that has not been initiated', async () => {
  const { uri } = await startScripted({ hello: { isreplicaset: true } });
  await failsWith(makeManager(uri, briefly), 'To run replSetInitiate on a new member, add directConnection=true');
});

test('TLS on the client only', () =>
  failsWith(makeManager(mongod.uri, { ...briefly, tls: true }), `${mongod.address} failed at the tls stage`));

test('an HTTP server on the port', async () => {
  const { uri, address } = await startScripted({
    on: { hello: () => Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n') },
  });
  await failsWith(makeManager(uri, briefly), new RegExp(`${address} failed at the handshake stage: .*HTTP`));
});

test('an SRV look-up that is refused', async () => {
  const refuse = (name) => Promise.reject(dnsError('EREFUSED', name));
  const manager = makeManager(
    'mongodb+srv://a.example.test/',
    {},
    { resolver: { resolveSrv: refuse, resolveTxt: refuse } },
  );
  await expect(ping(manager)).rejects.toThrow('SRV record _mongodb._tcp.a.example.test failed: EREFUSED');
});

test('a TLS file that cannot be read fails without a wait', async () => {
  const manager = makeManager(mongod.uri, {
    tlsCAFile: `${mongod.dbPath}/none.pem`,
    serverSelectionTimeoutMS: 600_000,
  });
  await expect(ping(manager)).rejects.toThrow(InvalidArgumentException);
});
