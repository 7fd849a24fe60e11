import crypto from 'node:crypto';
import { AuthenticationException, CommandException, ServerApi } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';

const SHA1 = 'SCRAM-SHA-1';
const SHA256 = 'SCRAM-SHA-256';
const ODD_LOGINS = [
  ['a,b=c=2C', 'p@ss:w/o?r#d%20&+ ,='],
  ['dev@example.com/ops', '"\'\\$`{}'],
  ['Žofie 山田', 'heslo-ñ-密码'],
];

const server = useStandalone({ auth: true });
const open = useManagers();
const uriFor = (username, password, rest = '') =>
  `mongodb://${encodeURIComponent(username)}:${encodeURIComponent(password)}@${server.address}/${rest}`;
const userOf = async (manager) => (await run(manager, { connectionStatus: 1 })).authInfo.authenticatedUsers;
const counters = async (mechanism) =>
  (await run(open(server.uri, { authMechanism: mechanism === SHA1 ? SHA256 : SHA1 }), { serverStatus: 1 })).security
    .authentication.mechanisms[mechanism];

beforeAll(async () => {
  const users = [
    ['sha1', 'sha1', [SHA1]],
    ['sha256', 'sha256', [SHA256]],
    ['both', 'both', [SHA1, SHA256]],
    ['IX', 'IX', [SHA256]],
    ['\u2168', '\u2163', [SHA256]],
    ['bell', 'ring\u0007', [SHA1]],
    ...ODD_LOGINS.map((login) => [...login, [SHA1, SHA256]]),
  ];
  for (const [createUser, pwd, mechanisms] of users) {
    await server.command('admin', { createUser, pwd, mechanisms, roles: ['root'] });
  }
  await server.command('shop', { createUser: 'clerk', pwd: 'till', roles: [] });
});
afterEach(() => jest.restoreAllMocks());

describe('negotiation', () => {
  test.each([
    ['sha1', SHA1],
    ['sha1', undefined],
    ['sha256', SHA256],
    ['sha256', undefined],
    ['both', SHA1],
    ['both', SHA256],
    ['both', undefined],
  ])('user %s logs in with mechanism %s, by URI and by options', async (name, authMechanism) => {
    const byUri = open(uriFor(name, name, authMechanism ? `?authMechanism=${authMechanism}` : ''));
    const byOptions = open(`mongodb://${server.address}/`, { username: name, password: name, authMechanism });
    expect(await run(byUri, { dbStats: 1 })).toMatchObject({ ok: 1 });
    expect(await userOf(byOptions)).toEqual([{ user: name, db: 'admin' }]);
  });

  test('a user with both gets SCRAM-SHA-256, begun inside the handshake', async () => {
    const before = await counters(SHA256);
    const connection = await connectOnce(connectorFor(uriFor('both', 'both')));
    const after = await counters(SHA256);
    expect(after.speculativeAuthenticate.successful).toBe(before.speculativeAuthenticate.successful + 1);
    expect(connection.hello).not.toHaveProperty('speculativeAuthenticate');
  });

  test.each([
    ['sha1', 'sha1', SHA256],
    ['sha256', 'sha256', SHA1],
    ['both', 'wrong', undefined],
    ['nobody', 'nothing', undefined],
  ])('user %s with password %s and mechanism %s is refused', async (name, password, authMechanism) => {
    const error = await rejectionOf(run(open(uriFor(name, password), { authMechanism }), { dbStats: 1 }));
    expect(error).toBeInstanceOf(AuthenticationException);
    expect(error.cause).toBeInstanceOf(CommandException);
    expect(error).toMatchObject({ stage: 'authentication', address: server.address, code: error.cause.code });
  });

  test('works under a strict Stable API', async () => {
    const manager = open(uriFor('sha1', 'sha1'), {}, { serverApi: new ServerApi('1', true) });
    expect(await run(manager, { ping: 1 })).toMatchObject({ ok: 1 });
  });
});

describe('names and passwords', () => {
  test.each([
    ['IX', 'IX'],
    ['IX', 'I\u00ADX'],
    ['\u2168', 'IV'],
    ['\u2168', 'I\u00ADV'],
  ])('SASLprep applies to the password and not the name: %j, %j', async (name, password) => {
    expect(await userOf(open(uriFor(name, password, 'admin')))).toEqual([{ user: name, db: 'admin' }]);
  });

  test.each(ODD_LOGINS)('%j with %j', async (username, password) => {
    const user = [{ user: username, db: 'admin' }];
    expect(await userOf(open(uriFor(username, password), { authMechanism: SHA256 }))).toEqual(user);
    expect(await userOf(open(`mongodb://${server.address}`, { username, password, authMechanism: SHA1 }))).toEqual(
      user,
    );
  });

  test('a password that SASLprep forbids works with SCRAM-SHA-1, and is explained with SCRAM-SHA-256', async () => {
    expect(await userOf(open(uriFor('bell', 'ring\u0007')))).toHaveLength(1);
    const error = await rejectionOf(userOf(open(uriFor('both', 'ring\u0007'))));
    expect(error).toBeInstanceOf(AuthenticationException);
    expect(error.message).toContain('SASLprep does not allow the password');
  });
});

test('connections share one key derivation, whether they open together, later or for another Manager', async () => {
  await server.command('admin', { createUser: 'sharing', pwd: 'right', roles: [] });
  const derive = jest.spyOn(crypto, 'pbkdf2');
  const connector = connectorFor(uriFor('sharing', 'right'));
  await Promise.all([connectOnce(connector), connectOnce(connector), connectOnce(connector)]);
  await connectOnce(connector);
  await connectOnce(connectorFor(uriFor('sharing', 'right')));
  expect(derive).toHaveBeenCalledTimes(1);
  await expect(connectOnce(connectorFor(uriFor('sharing', 'wrong')))).rejects.toMatchObject({ code: 18 });
});

test('a changed password is noticed in spite of the cached keys', async () => {
  await server.command('admin', { createUser: 'rotating', pwd: 'first', roles: [] });
  const connector = connectorFor(uriFor('rotating', 'first'));
  await connectOnce(connector);
  await server.command('admin', { updateUser: 'rotating', pwd: 'second' });
  await expect(connectOnce(connector)).rejects.toMatchObject({ code: 18 });
  await server.command('admin', { updateUser: 'rotating', pwd: 'first' });
  await connectOnce(connector);
});

describe('a refusal explains itself', () => {
  const messageFor = async (uri) => (await rejectionOf(userOf(open(uri)))).message;

  test("the user is in admin, and the URI's path names another database", async () => {
    const message = await messageFor(uriFor('both', 'both', 'shop'));
    expect(message).toMatch(/as "both" with SCRAM-SHA-1 in database "shop"/);
    expect(message).toMatch(/the URI's path names it.*authSource=admin/);
    expect(await userOf(open(uriFor('both', 'both', 'shop?authSource=admin')))).toHaveLength(1);
  });

  test('the user is in another database', async () => {
    expect(await messageFor(uriFor('clerk', 'till'))).toMatch(/"admin"[^]*the URI names no other.*set authSource/);
    expect(await messageFor(uriFor('clerk', 'till', '?authSource=x'))).toMatch(/"x"[^]*authSource names it/);
    expect(await userOf(open(uriFor('clerk', 'till', 'shop')))).toEqual([{ user: 'clerk', db: 'shop' }]);
  });

  test('a placeholder was left in', async () => {
    const message = await messageFor(`mongodb://both:<db_password>@${server.address}/`);
    expect(message).toContain('The password looks like a placeholder');
    expect(message).not.toContain('db_password');
    expect(await messageFor(uriFor('both', 'wrong'))).not.toContain('placeholder');
  });

  test('there is no password', async () => {
    expect(await messageFor(`mongodb://both@${server.address}/`)).toContain('No password was given');
  });
});
