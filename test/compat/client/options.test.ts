// What a client makes of its arguments. None of these connects.
import { inspect } from 'node:util';
import { ClientEncryption, MongoClient } from '../../../src/compat';
import { libraryOptionsOf } from '../../../src/compat/client/library-options';
import { expectSame, UNDER_JEST } from './both';

const URI = 'mongodb://127.0.0.1:1/';
const SRV = 'mongodb+srv://cluster.example.test/app';
const PRIVATE = ['runtime', 'runtimeAdapters', 'metadata', 'toJSON', 'mongoLoggerOptions'];

function optionsOf(mongodb, uri, given?) {
  const { options } = new mongodb.MongoClient(uri, { ...UNDER_JEST, ...given });
  const plain = (value) => (typeof value === 'function' ? 'a function' : JSON.parse(JSON.stringify(value)));
  const entries = Object.entries(options).filter(([name, value]) => !PRIVATE.includes(name) && value !== undefined);
  const credentials = options.credentials && { ...options.credentials };
  return { ...Object.fromEntries(entries.map(([name, value]) => [name, plain(value)])), credentials };
}

test.each([
  '',
  'foo=1&w=1&bar=2',
  'MAXPOOLSIZE=3',
  'maxPoolSize=x',
  'maxPoolSize=-1',
  'maxPoolSize=',
  'maxPoolSize=1&maxPoolSize=2',
  'tls=1',
  'ssl=true&tlsInsecure=true',
  'tlsAllowInvalidHostnames=true&tlsCAFile=/x',
  'w=majority&wtimeoutMS=5&journal=true',
  'readPreference=secondary&readPreferenceTags=a:b,c:d&readPreferenceTags=&maxStalenessSeconds=100',
  'readConcernLevel=local',
  'compressors=zlib,none',
  'compressors=x',
  'family=4&monitorCommands=true&ignoreUndefined=true&noDelay=false',
  'authSource=admin',
  'authMechanism=MONGODB-X509',
  'authMechanism=PLAIN',
  'serverApi=1',
  'useNewUrlParser=true',
  'heartbeatFrequencyMS=100&serverSelectionTimeoutMS=0',
  'srvMaxHosts=1',
  'retryWrites=false&appname=a+b%20c',
])('the query %j', (query) => expectSame((mongodb) => optionsOf(mongodb, `${URI}?${query}`)));

test.each<object>([
  { foo: 1 },
  { foo: undefined, maxPoolSize: null },
  { useNewUrlParser: true, useUnifiedTopology: true },
  { maxpoolsize: '3', minPoolSize: 2.5 },
  { tls: true, ssl: false },
  { tls: false, ca: 'x', rejectUnauthorized: false },
  { tlsInsecure: false, tlsAllowInvalidCertificates: false },
  { pkFactory: {} },
  { auth: { username: 'a', password: 'b' }, authSource: 'c' },
  { auth: { username: 'a' } },
  { auth: { username: undefined, password: undefined } },
  { w: 2, writeConcern: { j: true } },
  { w: 2, writeConcern: 'majority' },
  { readConcern: 'majority' },
  { readConcern: { level: 'majority' }, readPreference: { mode: 'nearest', tags: [{ a: 'b' }] } },
  { serverApi: '1', dbName: 'z', replicaSet: '', appName: 'é'.repeat(100) },
  { serverApi: { version: '2' } },
  { driverInfo: { name: 'a|b', version: '1|2' }, checkKeys: true, fieldsAsRaw: { a: 1 } },
  { driverInfo: 3 },
  { mongodbLogPath: 'x' },
  { promoteLongs: false, useBigInt64: true },
  { authMechanism: 'MONGODB-OIDC' },
])('the options %j', (options) => expectSame((mongodb) => optionsOf(mongodb, URI, options)));

test.each([
  '',
  'localhost',
  'mongodb:///app',
  'mongodb://u@127.0.0.1',
  'mongodb://u%40:p%3A@127.0.0.1/app',
  'mongodb://:@127.0.0.1',
  'mongodb://%2Ftmp%2Fa.sock,[::1]:3,LOCALHOST/a',
  SRV,
])('the connection string %j', (uri) => expectSame((mongodb) => optionsOf(mongodb, uri)));

test('the object overrides the string', () => {
  const uri = 'mongodb://u:p@127.0.0.1/d?maxPoolSize=3&w=2&journal=true&readPreference=nearest&readPreferenceTags=a:b';
  const options = {
    maxPoolSize: 4,
    writeConcern: { w: 3 },
    readPreference: 'secondary',
    auth: { username: 'x', password: 'y' },
  };
  expectSame((mongodb) => optionsOf(mongodb, uri, options));
});

test.each([
  'mongodb://a:secret@c@127.0.0.1',
  'mongodb://a:secret@127.0.0.1:0',
  'mongodb://a:secret@h1,h2/?directConnection=true',
  'mongodb://a:sec?ret=secret@h',
])('%s is refused without being quoted', (uri) => {
  const refusal = { name: 'MongoParseError', message: expect.not.stringContaining('secret') };
  expect(() => new MongoClient(uri)).toThrow(expect.objectContaining(refusal));
});

test('printing a client shows no secret', () => {
  const proxy = { proxyHost: '127.0.0.1', proxyUsername: 'secret', proxyPassword: 'secret' };
  const client = new MongoClient('mongodb://u:secret@127.0.0.1/', { ...proxy, key: 'secret', passphrase: 'secret' });
  expect(inspect(client, { depth: null }) + JSON.stringify(client.options)).not.toContain('secret');
  expect([client.s.url, client.options.credentials.password]).toEqual(['mongodb://u:secret@127.0.0.1/', 'secret']);
});

test('without the addon, encryption says what to install', () => {
  const missing = {
    name: 'MongoMissingDependencyError',
    message: expect.stringContaining('npm install mongodb-client-encryption'),
  };
  const make = (options = {}) => new MongoClient('mongodb://localhost', options);
  expect(() => make({ autoEncryption: {} })).toThrow(expect.objectContaining(missing));
  expect(() => new ClientEncryption(make(), { keyVaultNamespace: 'a.b' })).toThrow(expect.objectContaining(missing));
});

test.each([
  [{ authMechanism: 'GSSAPI', auth: { username: 'a', password: 'b' } }, 'Kerberos'],
  [{ authMechanism: 'MONGODB-OIDC', authMechanismProperties: { OIDC_HUMAN_CALLBACK() {} } }, 'OIDC_HUMAN_CALLBACK'],
])('%j says that it is not supported', (options, feature) => {
  const refusal = {
    name: 'MongoMissingDependencyError',
    message: expect.stringContaining(`does not support ${feature}`),
  };
  expect(() => new MongoClient(URI, options)).toThrow(expect.objectContaining(refusal));
});

test('srvAllowedHostsSuffix takes whole labels, and no public suffix of one', () => {
  const { srvHostValidator } = libraryOptionsOf(new MongoClient(SRV, { srvAllowedHostsSuffix: '.Other.test' }).options);
  expect(['a.other.test', 'another.test', 'a.example.test'].map(srvHostValidator)).toEqual([true, false, false]);
  expect(() => new MongoClient(SRV, { srvAllowedHostsSuffix: 'com' })).toThrow('at least two labels');
});

test('AWS_CREDENTIAL_PROVIDER and the content of tlsCRLFile reach the library', () => {
  const [AWS_CREDENTIAL_PROVIDER, crl] = [() => undefined, Buffer.from('list')];
  const given = { tls: true, authMechanism: 'MONGODB-AWS', authMechanismProperties: { AWS_CREDENTIAL_PROVIDER } };
  const options = libraryOptionsOf(new MongoClient(URI, given).options, crl);
  expect(options).toMatchObject({ awsCredentialProvider: AWS_CREDENTIAL_PROVIDER, tls: { crl } });
});
