import { connectOnce, connectorFor, rejectionOf, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { startSocksProxy } from '../support/socks-proxy';

const mongod = useStandalone();
const start = useScriptedServers();
const open = useManagers();
const GOOD = { proxyUsername: 'username', proxyPassword: 'p4ssw0rd' };
const BAD = { proxyUsername: 'nobody', proxyPassword: 'badauth' };
const URI = 'mongodb://mapped.test:12345/?directConnection=true';
const proxies = {};
const lookup = jest.fn((_host, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]));
const through = (kind, login = {}) => ({ proxyHost: 'proxy.test', proxyPort: proxies[kind].port, ...login });

beforeAll(async () => {
  proxies.open = await startSocksProxy(mongod.port);
  proxies.guarded = await startSocksProxy(mongod.port, 'username:p4ssw0rd');
});
afterAll(() => Promise.all(Object.values(proxies).map((proxy) => proxy.stop())));

test.each([
  ['open', {}],
  ['open', BAD],
  ['guarded', GOOD],
])('the %s proxy takes %j, by URI and by options', async (kind, login) => {
  const options = through(kind, login);
  const driverOptions = { resolver: { lookup } };
  for (const manager of [
    open(`${URI}&${new URLSearchParams(options)}`, {}, driverOptions),
    open(URI, options, driverOptions),
  ]) {
    const addresses = [];
    manager.addSubscriber({ commandStarted: ({ address }) => addresses.push(address) });
    expect(await run(manager, { hello: 1 })).toMatchObject({ isWritablePrimary: true });
    expect(addresses).toEqual(['mapped.test:12345']);
  }
  expect(new Set(proxies[kind].destinations)).toEqual(new Set(['mapped.test:12345']));
  expect(new Set(lookup.mock.calls.map(([host]) => host))).toEqual(new Set(['proxy.test']));
});

test.each([
  [{}, /no accepted authentication/],
  [BAD, /Authentication failed/],
])('the guarded proxy refuses %j', async (login, text) => {
  const error = await rejectionOf(connectOnce(connectorFor(URI, through('guarded', login), { resolver: { lookup } })));
  expect(error).toMatchObject({ name: 'ConnectionException', stage: 'proxy', address: 'mapped.test:12345' });
  expect(error.message).toContain(`SOCKS5 proxy proxy.test:${proxies.guarded.port}`);
  expect(error.message).toMatch(text);
});

test('a proxy that is something else, or has no address, fails at the stage proxy', async () => {
  const other = await start();
  const failure = (options, resolver?) => rejectionOf(connectOnce(connectorFor(URI, options, { resolver })));
  expect(await failure({ proxyHost: '127.0.0.1', proxyPort: other.port, connectTimeoutMS: 100 })).toMatchObject({
    name: 'ConnectionTimeoutException',
    stage: 'proxy',
  });
  const resolver = { lookup: (_host, _options, callback) => callback(null, []) };
  expect(await failure({ proxyHost: 'proxy.test' }, resolver)).toMatchObject({
    stage: 'proxy',
    cause: { code: 'ENOTFOUND' },
  });
});
