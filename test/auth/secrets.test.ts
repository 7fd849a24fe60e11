// No password, key or token may appear in anything that the driver shows, in plain or in a common encoding.
import { inspect } from 'node:util';
import { BSON } from 'bson';
import { Command, Manager } from '../../src/index';
import { Authority } from '../support/certificates';
import { resolvingTo, useEnvironment } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { startSocksProxy } from '../support/socks-proxy';
import { eventually } from '../support/wait';

/** Every secret here is a run of this, so that a leak of a part of one is found too. */
const MARK = 'Zq7x';
const secret = (name) => `${MARK.repeat(3)}-${name}-${MARK.repeat(3)}`;
const PASSWORD = secret('password');

const authority = new Authority();
const identity = authority.issue('db.test', { loopback: true });
const locked = authority.issue('client', { password: secret('key') });
const plain = authority.issue('plain');
const mongod = useStandalone({
  auth: { username: 'root', password: PASSWORD },
  tls: { certificateKeyFile: identity.file, caFile: authority.file },
});
const start = useScriptedServers();
const setEnvironment = useEnvironment();
afterAll(() => authority.remove());

const NEEDLES = [
  MARK,
  MARK.toLowerCase(),
  Buffer.from(MARK).toString('hex'),
  [...Buffer.from(MARK)].map((byte) => byte.toString(16)).join(' '),
  [...Buffer.from(MARK)].join(','),
  // Base64 has three spellings, by where the text starts.
  ...[0, 1, 2].map((skip) => btoa(MARK.repeat(2).slice(skip, skip + 6))),
  ...[locked, plain].map(({ key }) => key.split('\n')[2]),
];

function render(value) {
  const json = JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? String(each) : each));
  const options = { depth: 12, maxStringLength: null, maxArrayLength: null, breakLength: Infinity };
  return [json, inspect(value, options), inspect(value, { ...options, showHidden: true, customInspect: false })].join(
    '\n',
  );
}

const leaksIn = (text) =>
  NEEDLES.filter((needle) => text.includes(needle)).map((needle) =>
    text.slice(Math.max(text.indexOf(needle) - 200, 0), text.indexOf(needle) + 40),
  );

/** Uses a Manager, and gives the name of how that ended with everything that it showed on the way. */
async function observe(uri, options = {}, driverOptions = {}, commands = [{ ping: 1 }]) {
  const shown = [];
  const show = (value) => void shown.push(render(value));
  const logger = { log: show, levels: { default: 'trace' }, maxDocumentLength: 100_000 };
  let manager;
  let outcome = 'ok';
  try {
    manager = new Manager(uri, options, { resolver: resolvingTo('127.0.0.1'), ...driverOptions, logger });
    // Has every method that a subscriber can have.
    manager.addSubscriber(new Proxy({}, { get: () => show }));
    show(manager);
    for (const command of commands) {
      const cursor = await manager.executeCommand('admin', new Command(command));
      [cursor, cursor.getServer(), cursor.getServer().getInfo()].forEach(show);
    }
  } catch (error) {
    outcome = error.name;
    for (let each = error; each; each = each.cause) [each, each.stack, each.getResultDocument?.()].forEach(show);
  }
  // Selection may time out before the monitor has failed, and that failure is what must be looked at.
  if (outcome === 'ConnectionTimeoutException')
    await eventually(() => shown.join().includes('Server heartbeat failed'));
  [manager, manager?.getServers()].forEach(show);
  await manager?.close();
  return { outcome, text: shown.join('\n') };
}

test('the sweep finds a secret in each form that a driver could show it', () => {
  const bytes = (prefix) => Buffer.from(prefix + PASSWORD);
  const forms = [PASSWORD, bytes(''), new Error('', { cause: PASSWORD }), plain.key];
  for (const form of [...forms, ...['', 'a', 'ab'].map((prefix) => bytes(prefix).toString('base64'))]) {
    expect(leaksIn(render({ form }))).not.toEqual([]);
  }
});

test('no error, event, log message, inspect or JSON output holds a secret', async () => {
  await mongod.command('$external', { createUser: locked.subject, roles: [] });
  const DONE = { conversationId: 1, done: true, payload: Buffer.alloc(0) };
  const awsFirst = (command) => {
    const nonce = BSON.deserialize(command.payload.value()).r.value();
    return { ...DONE, done: false, payload: BSON.serialize({ s: Buffer.concat([nonce, nonce]), h: 'sts.test' }) };
  };
  const saslStart = ({ command }) => (command.mechanism === 'MONGODB-AWS' ? awsFirst(command) : DONE);
  const accepting = await start({ on: { saslStart, saslContinue: () => DONE } });
  const refusing = await start({ on: { saslStart: () => ({ ok: 0, code: 18, errmsg: 'Authentication failed.' }) } });
  const dropping = await start({ on: { saslStart: () => 'close' } });
  const expiring = await start({ on: { saslStart, ping: () => ({ ok: 0, code: 391, errmsg: 'Expired.' }) } });
  const proxy = await startSocksProxy(accepting.port, `proxy:${secret('proxy')}`);
  setEnvironment({
    AWS_ACCESS_KEY_ID: 'id',
    AWS_SECRET_ACCESS_KEY: secret('aws'),
    AWS_SESSION_TOKEN: secret('session'),
  });

  const host = mongod.address;
  const TLS = { tlsCAFile: authority.file };
  const X509 = { ...TLS, authMechanism: 'MONGODB-X509', tlsCertificateKeyFile: locked.file };
  const PROXY = `${accepting.uri}&proxyHost=127.0.0.1&proxyPort=${proxy.port}&proxyUsername=proxy&proxyPassword=`;
  const SOON = { serverSelectionTimeoutMS: 300 };
  const oidc = [{ authMechanism: 'MONGODB-OIDC' }, { oidcCallback: async () => ({ accessToken: secret('token') }) }];
  const keys = { accessKeyId: 'id', secretAccessKey: secret('aws'), sessionToken: secret('session') };
  const scripted = [
    [{ authMechanism: 'PLAIN', username: 'user', password: PASSWORD }],
    [{ authMechanism: 'MONGODB-AWS' }],
    [{ authMechanism: 'MONGODB-AWS' }, { awsCredentialProvider: async () => keys }],
    oidc,
  ];
  const createUser = { createUser: 'new', pwd: secret('new'), roles: [] };
  const cases = [
    [/ok/, mongod.uri],
    [/ok/, `mongodb://${host}`, { ...TLS, username: 'root', password: PASSWORD, authMechanism: 'SCRAM-SHA-1' }],
    [/ok/, mongod.uri, {}, {}, [createUser, { updateUser: 'new', pwd: secret('newer') }]],
    [/Command/, mongod.uri, {}, {}, [createUser]],
    [/Authentication/, `mongodb://root:${secret('wrong')}@${host}/shop`, TLS],
    [/Authentication/, `mongodb://root:<${PASSWORD}>@${host}`, TLS],
    [/Authentication/, `mongodb://${host}`, { ...TLS, username: 'root', password: `${PASSWORD}\u0007` }],
    [/ConnectionTimeout/, `mongodb://root:${PASSWORD}@${host}`, SOON],
    [/ok/, `mongodb://${host}/?tlsCertificateKeyFilePassword=${secret('key')}`, X509],
    [/InvalidArgument/, `mongodb://${host}`, { ...X509, tlsCertificateKeyFilePassword: secret('wrong') }],
    [/InvalidArgument/, `mongodb://${host}`, { tlsCertificateKeyFile: plain.cert + plain.key }],
    [/ok/, `mongodb://${host}`, TLS, { tls: { cert: locked.cert, key: locked.key, passphrase: secret('key') } }],
    [/ok/, `mongodb://${host}`, TLS, { tls: { cert: plain.cert, key: plain.key } }],
    [/InvalidArgument/, `mongodb://${host}`, {}, { tls: { key: locked.key, passphrase: Buffer.from(secret('key')) } }],
    [/ok/, PROXY + secret('proxy')],
    [/ConnectionTimeout/, PROXY + secret('wrong'), SOON],
    ...scripted.flatMap((args) => [
      [/ok/, accepting.uri, ...args],
      [/Authentication/, refusing.uri, ...args],
      [/^ConnectionException/, dropping.uri, ...args],
    ]),
    [/Command/, expiring.uri, ...oidc],
    [/Authentication/, accepting.uri, oidc[0], { oidcCallback: async () => secret('token') }],
    [/ok/, `${accepting.uri}&password=${PASSWORD}&proxyPasword=${PASSWORD}`],
    ...[...'@/#?%:'].map((mark) => [/InvalidArgument/, `mongodb://root:${PASSWORD}${mark}${PASSWORD}@${host}/`]),
    ...[
      `"mongodb://root:${PASSWORD}@${host}"`,
      `http://root:${PASSWORD}@${host}`,
      `root:${PASSWORD}@${host}`,
      `mongodb://root:${PASSWORD}`,
      `mongodb://root:${PASSWORD}@127.0.0.1:port`,
      `mongodb://root:${PASSWORD}@${host}/?authMechanism=MONGODB-X509`,
      `mongodb://${host}/?proxyPassword=${PASSWORD}`,
      `mongodb://${host}/?authMechanism=MONGODB-AWS&authMechanismProperties=AWS_SESSION_TOKEN:${secret('session')}`,
    ].map((uri) => [/InvalidArgument/, uri]),
    [/InvalidArgument/, mongod.uri, { password: [PASSWORD] }],
  ];

  let all = '';
  try {
    for (const [index, [expected, ...args]] of cases.entries()) {
      const { outcome, text } = await observe(...args);
      expect({ index, outcome, leaks: leaksIn(text) }).toEqual({
        index,
        outcome: expect.stringMatching(expected),
        leaks: [],
      });
      all += text;
    }
  } finally {
    await proxy.stop();
  }
  for (const sign of [
    'Command started',
    'Server heartbeat failed',
    'Connection checkout failed',
    "commandName: 'createUser'",
  ]) {
    expect(all.includes(sign) && sign).toBe(sign);
  }
});
