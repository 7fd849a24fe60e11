import { LIMIT_MS, skipTime } from '../support/skip-time';
import { connect } from 'node:net';
import { inspect } from 'node:util';
import { type Document, OperationTimeoutException } from '../../src';
import { Client } from '../../src/library';
import { rejectionOf, useEnvironment } from '../support/connecting';
import { use } from '../support/deployments';
import { startSocksProxy } from '../support/socks-proxy';
import { eventually } from '../support/wait';
import { CREDENTIALS, startCloudMock } from './cloud-mock';
import { DETERMINISTIC, encrypted, MASTER_KEY, objectOf, useFixture } from './fixture';
import { startKeyServers } from './key-servers';

const fixture = useFixture();
const mock = use(startCloudMock);
const servers = use(() => startKeyServers(mock.authority));
const setEnvironment = useEnvironment();
afterEach(() => mock.faults.splice(0));

let vaults = 0;
const trusting = () => ({ tlsCAFile: mock.authority.file });

/** Every provider, each at its own port of loopback. */
function everyProvider(): { options: Document; masterKeys: Document } {
  const endpoint = `127.0.0.1:${mock.port}`;
  const kmsProviders = {
    local: { key: MASTER_KEY },
    aws: CREDENTIALS.aws,
    'aws:mock': CREDENTIALS.aws,
    azure: { ...CREDENTIALS.azure, identityPlatformEndpoint: endpoint },
    gcp: { ...CREDENTIALS.gcp, endpoint },
    kmip: { endpoint: `127.0.0.1:${servers.kmip}` },
  };
  const tlsOptions: Document = Object.fromEntries(Object.keys(kmsProviders).map((name) => [name, trusting()]));
  tlsOptions.kmip.tlsCertificateKeyFile = mock.authority.issue('client').file;
  const masterKeys = {
    local: undefined,
    aws: { region: 'us-east-1', key: servers.arn, endpoint: `127.0.0.1:${servers.aws}` },
    'aws:mock': { region: 'us-east-1', key: 'arn', endpoint },
    azure: { keyVaultEndpoint: endpoint, keyName: 'key' },
    gcp: { projectId: 'p', location: 'global', keyRing: 'r', keyName: 'k', endpoint },
    kmip: {},
  };
  return { options: { keyVaultNamespace: `vault.kms${++vaults}`, kmsProviders, tlsOptions }, masterKeys };
}

function creating(provider: string, changes: Document = {}, more: Document = {}, client = fixture.plain) {
  const { options, masterKeys } = everyProvider();
  return client
    .createClientEncryption({ ...options, ...changes } as never)
    .createDataKey(provider, { masterKey: masterKeys[provider], ...more });
}

test('a key moves from each provider to the next, and a new client still decrypts with it', async () => {
  const { options, masterKeys } = everyProvider();
  const fresh = () => fixture.plain.createClientEncryption(options as never);
  for (const [provider, masterKey] of Object.entries<object>(masterKeys)) {
    const keyId = await fresh().createDataKey(provider, { masterKey });
    const value = await fresh().encrypt(provider, { keyId, algorithm: DETERMINISTIC });
    const names = Object.keys(masterKeys);
    const next = names[(names.indexOf(provider) + 1) % names.length];
    const { bulkWriteResult } = await fresh().rewrapManyDataKey(
      { _id: keyId },
      { provider: next, masterKey: masterKeys[next] },
    );
    expect(bulkWriteResult!.getModifiedCount()).toBe(1);
    expect(await fresh().getKey(keyId)).toMatchObject({ masterKey: { provider: next } });
    expect(await fresh().decrypt(value)).toBe(provider);
  }
  expect(await fresh().rewrapManyDataKey({ _id: 0 })).toEqual({ bulkWriteResult: null });
  await expect(fresh().rewrapManyDataKey({}, { masterKey: {} })).rejects.toThrow('the provider must be named');
});

test("a KMS's certificate is checked, and KMIP's server asks for the client's", async () => {
  await expect(creating('aws', { tlsOptions: {} })).rejects.toMatchObject({
    reason: 'kmsFailed',
    message: expect.stringContaining('certificate'),
  });
  await expect(creating('kmip', { tlsOptions: { kmip: trusting() } })).rejects.toMatchObject({ reason: 'kmsFailed' });
  const misnamed = creating('aws', mock.routeFor({ aws: CREDENTIALS.aws }), {
    masterKey: { region: 'x', key: 'k', endpoint: 'other.test' },
  });
  await expect(misnamed).rejects.toThrow(/altnames/);
});

test.each(['aws:mock', 'azure', 'gcp'])(
  'a request to %s is retried after a hang-up and a 429, but not for ever',
  async (provider) => {
    const hangUp = (response) => response.destroy();
    mock.faults.push(hangUp, (response) => Object.assign(response, { statusCode: 429 }).end('{}'));
    await creating(provider);
    expect(mock.faults).toEqual([]);
    mock.faults.push(...Array(9).fill(hangUp));
    await expect(creating(provider)).rejects.toMatchObject({
      reason: 'kmsFailed',
      message: expect.stringContaining(`127.0.0.1:${mock.port}`),
    });
    expect(mock.faults.length).toBeGreaterThan(0);
  },
);

test.each(['aws:mock', 'azure'])(
  'an error of %s that quotes the request shows no credential and no key',
  async (provider) => {
    mock.faults.push((response, request) =>
      Object.assign(response, { statusCode: 400 }).end(JSON.stringify({ error: request })),
    );
    const keyMaterial = Buffer.alloc(96, 'material');
    const error = await rejectionOf(creating(provider, {}, { keyMaterial }));
    expect(error).toMatchObject({ reason: 'kmsFailed', message: expect.stringContaining('400') });
    expect(inspect(error)).not.toMatch(/mock-session-token|AKIAMOCK|client.{1,3}secret[^=]/);
    expect(inspect(error)).not.toContain(keyMaterial.toString('base64').slice(0, 20));
  },
);

test('a silent KMS is given up at the deadline, at an abort and at close()', async () => {
  let open = 0;
  const stall = async <T>(start: () => Promise<T>) => {
    mock.faults.push((response) => (open++, response.on('close', () => open--)));
    const failing = rejectionOf(start());
    await eventually(() => mock.faults.length === 0);
    return { failing };
  };
  const timed = await stall(() => creating('aws:mock', {}, { timeoutMS: LIMIT_MS }));
  skipTime();
  expect(await timed.failing).toBeInstanceOf(OperationTimeoutException);
  const controller = new AbortController();
  const aborted = await stall(() => creating('aws:mock', {}, { signal: controller.signal }));
  controller.abort(new Error('Enough.'));
  expect(await aborted.failing).toBe(controller.signal.reason);
  const client = new Client(fixture.set.uri);
  const closed = await stall(() => creating('aws:mock', {}, {}, client));
  await client.close();
  expect(await closed.failing).toMatchObject({ reason: 'managerClosed' });
  await eventually(() => open === 0);
});

test('requests go through a SOCKS5 proxy, or the way that a callback opens', async () => {
  const proxy = await startSocksProxy(mock.port, 'user:password');
  try {
    await creating('aws:mock', {
      proxyOptions: { proxyHost: '127.0.0.1', proxyPort: proxy.port, proxyUsername: 'user', proxyPassword: 'password' },
    });
    expect(proxy.destinations).toEqual([`127.0.0.1:${mock.port}`]);
  } finally {
    await proxy.stop();
  }
  const kmsConnectCallback = jest.fn(async ({ port }) => connect(port, '127.0.0.1'));
  await creating('aws:mock', { kmsConnectCallback });
  expect(kmsConnectCallback).toHaveBeenCalledTimes(1);
});

test('credentials come from a callback, or for AWS from the environment', async () => {
  await creating('aws', {
    kmsProviders: { aws: {} },
    credentialProviders: { aws: async () => ({ ...CREDENTIALS.aws, expiration: new Date() }) },
  });
  await creating('gcp', {
    kmsProviders: { gcp: {} },
    credentialProviders: { gcp: async () => ({ accessToken: 'mock-access-token' }) },
  });
  await expect(creating('azure', { kmsProviders: { azure: {} } })).rejects.toThrow('no credentialProviders.azure');
  setEnvironment({ AWS_ACCESS_KEY_ID: undefined });
  await expect(creating('aws', { kmsProviders: { aws: {} } })).rejects.toThrow('AWS_ACCESS_KEY_ID');
  setEnvironment({ AWS_ACCESS_KEY_ID: 'AKIAMOCK', AWS_SECRET_ACCESS_KEY: 'secret' });
  await creating('aws', { kmsProviders: { aws: {} } });
});

test('while the KMS is down, nothing is sent', async () => {
  const { options, masterKeys } = everyProvider();
  const keyId = await fixture.plain
    .createClientEncryption(options as never)
    .createDataKey('aws:mock', { masterKey: masterKeys['aws:mock'] });
  const people = fixture
    .open({ ...options, schemaMap: { 'db.down': objectOf({ ssn: encrypted(keyId) }) } })
    .db('db')
    .collection('down');
  mock.faults.push(...Array(9).fill((response) => response.destroy()));
  await expect(people.insertOne({ ssn: 'SECRET' })).rejects.toMatchObject({ reason: 'kmsFailed' });
  expect(fixture.sent.map(({ name }) => name)).toEqual(['find']);
  mock.faults.length = 0;
  await people.insertOne({ ssn: 'SECRET' });
  expect(fixture.wasSent('SECRET')).toBe(false);
});
