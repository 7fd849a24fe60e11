import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidArgumentException } from '../../src/errors/exceptions';
import { OPTION_NAMES, RULES } from '../../src/options/option-table';
import { PRIMARY } from '../../src/options/read-preference';
import { ServerApi } from '../../src/options/server-api';
import { resolveSettings } from '../../src/options/settings';

test('with no arguments, everything has its default', () => {
  const settings = resolveSettings();
  expect(settings).toMatchObject({ hosts: ['127.0.0.1:27017'], credential: undefined, warnings: [] });
  expect(settings.options).toMatchObject({ tls: false, retryWrites: true, maxPoolSize: 100, maxAdaptiveRetries: 2 });
  expect(settings.readPreference).toBe(PRIMARY);
  expect([settings.readConcern.isDefault(), settings.writeConcern.isDefault()]).toEqual([true, true]);
  expect(OPTION_NAMES.filter((name) => settings.isSet(name))).toEqual([]);
});

describe('uriOptions', () => {
  test('override the string, in any case, unless undefined', () => {
    const uri = 'mongodb://a:b@h/?w=1&appname=x&maxPoolSize=5&tls=true';
    const settings = resolveSettings(uri, { W: 2, appName: 'y', maxPoolSize: undefined, SSL: false, Password: 'p@/%' });
    expect(settings.options).toMatchObject({ w: 2, appname: 'y', maxPoolSize: 5, tls: false });
    expect(settings.credential).toMatchObject({ username: 'a', password: 'p@/%' });
    expect([settings.isSet('maxPoolSize'), settings.isSet('minPoolSize')]).toEqual([true, false]);
  });

  test('are copied, and left as they were', () => {
    const given = { compressors: ['zlib'], readPreference: 'nearest', readPreferenceTags: [{ dc: 'ny' }] };
    const { options } = resolveSettings(undefined, given);
    given.compressors.push('zstd');
    given.readPreferenceTags[0].dc = 'sf';
    expect(options).toMatchObject({ compressors: ['zlib'], readPreferenceTags: [{ dc: 'ny' }] });
  });

  test("the primary mode replaces the string's tags and staleness too", () => {
    const uri = 'mongodb://h/?readPreference=secondary&readPreferenceTags=dc:ny&maxStalenessSeconds=90';
    expect(resolveSettings(uri, { readPreference: 'primary' }).readPreference).toBe(PRIMARY);
  });

  test.each([
    [{ retryWrite: true }, 'Did you mean "retryWrites"?'],
    [{ user: 'a' }, 'Did you mean "username"?'],
    [{ poolSize: 5 }, 'Did you mean "maxPoolSize"?'],
    [{ serverApi: new ServerApi('1') }, 'belongs in driverOptions'],
    [{ maxPoolSize: '5' }, 'uriOptions.maxPoolSize must be an integer'],
    [{ timeoutMS: Infinity }, 'uriOptions.timeoutMS must be'],
    [{ tlsInsecure: 'false' }, 'must be true or false (given: a string)'],
    [{ replicaSet: null }, 'given: null'],
    [{ readPreference: 'secondry' }, 'Did you mean secondary?'],
    [{ compressors: ['lz4'] }, 'a list of snappy, zlib, zstd'],
    [{ tls: true, ssl: false }, 'gives tls twice'],
    [{ password: 1234 }, 'must be a string, not a number'],
    [{ password: 'p' }, 'needs a user name'],
    [{ username: 'u', authMechanism: 'PLAIN' }, 'PLAIN needs a password'],
    [{ username: 'u', password: 'p', authMechanismProperties: { A: 'b' } }, 'takes no authMechanismProperties'],
    [{ minPoolSize: 6, maxPoolSize: 5 }, 'minPoolSize cannot be more'],
    [{ w: 0, journal: true }, 'journal cannot be true'],
    [[], 'must be an object, not an array'],
  ])('%j is refused', (options, message) => {
    expect(() => resolveSettings(undefined, options)).toThrow(InvalidArgumentException);
    expect(() => resolveSettings(undefined, options)).toThrow(message);
  });

  test('are checked against the string', () => {
    expect(() => resolveSettings('mongodb://a,b', { directConnection: true })).toThrow('exactly one host');
    expect(() => resolveSettings('mongodb://h/?tlsInsecure=true', { tlsAllowInvalidHostnames: false })).toThrow(
      'together',
    );
  });
});

describe('driverOptions', () => {
  const log = () => {};
  const oidcCallback = () => Promise.resolve({ accessToken: 't' });

  test.each([
    [{ typemap: {} }, 'Did you mean "typeMap"?'],
    [{ typeMap: { root: 'list' } }, 'root'],
    [{ serverApi: '1' }, 'must be a ServerApi'],
    [{ tls: true }, "Node's TLS options"],
    [{ driver: { version: '1' } }, 'driver.name'],
    [{ driver: { name: 'a|b' } }, 'without "|"'],
    [{ resolver: { resolveSRV: log } }, 'Did you mean "resolveSrv"?'],
    [{ resolver: { lookup: 1 } }, 'resolver.lookup must be a function'],
    [{ oidcCallback: 'token' }, 'must be a function, not a string'],
    [{ logger: {} }, 'logger.log'],
    [{ logger: { log, levels: { commands: 'debug' } } }, 'Did you mean "command"?'],
    [{ logger: { log, levels: { command: 'loud' } } }, 'must be one of off,'],
    [{ logger: { log, maxDocumentLength: -1 } }, 'maxDocumentLength'],
    [null, 'not null'],
  ])('%j is refused', (options, message) => {
    expect(() => resolveSettings(undefined, {}, options)).toThrow(InvalidArgumentException);
    expect(() => resolveSettings(undefined, {}, options)).toThrow(message);
  });

  test('an OIDC callback stands in for ENVIRONMENT, and warns when unused', () => {
    const uri = 'mongodb://h/?authMechanism=MONGODB-OIDC';
    expect(resolveSettings(uri, {}, { oidcCallback })).toMatchObject({
      credential: { source: '$external' },
      warnings: [],
    });
    const both = `${uri}&authMechanismProperties=environment:k8s`;
    expect(() => resolveSettings(both, {}, { oidcCallback })).toThrow('either ENVIRONMENT or');
    expect(resolveSettings(undefined, {}, { oidcCallback }).warnings).toEqual([expect.stringContaining('not used')]);
  });
});

test.each([
  ['mongodb+srv://h.example', {}, true],
  ['mongodb+srv://h.example/?ssl=false', {}, false],
  ['mongodb://h/?tlsCAFile=ca.pem', {}, true],
  ['mongodb://h/?tlsInsecure=false', {}, true],
  ['mongodb://h', { tls: {} }, true],
  ['mongodb://h/?tls=false', { tls: {} }, false],
])('%s with %j has tls %j', (uri, driverOptions, tls) => {
  expect(resolveSettings(uri, {}, driverOptions).options.tls).toBe(tls);
});

test.each(['host', 'port', 'path', 'socket', 'lookup'])('driverOptions.tls refuses %s, which reroutes', (name) => {
  const resolve = (value: unknown) => resolveSettings('mongodb://h', {}, { tls: { [name]: value } });
  expect(() => resolve('elsewhere')).toThrow(InvalidArgumentException);
  expect(() => resolve('elsewhere')).toThrow(`driverOptions.tls takes no ${name}.`);
  expect(resolve(undefined).options.tls).toBe(true);
});

describe('a TXT record', () => {
  const srv = (query = '', options = {}) => resolveSettings(`mongodb+srv://u:p@C.example/shop?${query}`, options);

  test("lies beneath the user's options and changes nothing in place", () => {
    const before = srv();
    const txt = 'authSource=admin&replicaSet=rs';
    expect(before.withTxtRecord(txt)).toMatchObject({ credential: { source: 'admin' }, options: { replicaSet: 'rs' } });
    expect(before).toMatchObject({ srvHost: 'c.example', hosts: [], credential: { source: 'shop' } });
    expect(srv('authSource=a', { replicaSet: 'b' }).withTxtRecord(txt).options).toMatchObject({
      authSource: 'a',
      replicaSet: 'b',
    });
    expect(before.withTxtRecord('').options).toEqual(before.options);
  });

  test('does not move a user out of $external', () => {
    const settings = resolveSettings('mongodb+srv://c.example/?authMechanism=MONGODB-X509');
    expect(settings.withTxtRecord('authSource=admin').credential.source).toBe('$external');
  });

  test.each([
    ['', 'ssl=false', 'not tls'],
    ['', 'v=spf1', 'may set only'],
    ['', 'authSource', 'no "="'],
    ['srvMaxHosts=1', 'replicaSet=rs', 'srvMaxHosts cannot'],
    ['replicaSet=rs', 'loadBalanced=true', 'loadBalanced=true cannot'],
  ])('with %j, %j is refused', (query, txt, message) => {
    expect(() => srv(query).withTxtRecord(txt)).toThrow(new RegExp(`TXT record of c.example.*${message}`));
  });
});

test("the manual's table has every option, with its values and default", () => {
  const page = readFileSync(join(__dirname, '../../docs/connection-string.md'), 'utf8');
  const rows = page
    .slice(page.indexOf('## Every option'))
    .split('\n')
    .filter((line) => line.startsWith('| `'))
    .map((line) =>
      line
        .split('|')
        .slice(1, 4)
        .map((cell) => cell.trim().replaceAll('`', '')),
    );
  const short = (text) => text.replace(/an integer from (\S+) to /, '$1..').replace('true or false', 'boolean');
  expect(rows).toEqual(
    OPTION_NAMES.map((name) => [name, short(RULES[name].kind.accepts), String(RULES[name].default ?? '')]),
  );
});
