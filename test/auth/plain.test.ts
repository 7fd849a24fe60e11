import { AuthenticationException, InvalidArgumentException } from '../../src/index';
import { rejectionOf, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';

const start = useScriptedServers();
const open = useManagers();
const DONE = { conversationId: 1, done: true, payload: Buffer.alloc(0) };
const ping = (server, username, password) =>
  run(open(server.uri, { username, password, authMechanism: 'PLAIN' }), { ping: 1 });

describe('on a real mongod', () => {
  const server = useStandalone({
    auth: true,
    args: ['--setParameter', 'authenticationMechanisms=PLAIN,SCRAM-SHA-256'],
  });
  const [username, password] = ['Žofie', 'p@ss,=ž'];
  const status = (options) =>
    run(open(`mongodb://${server.address}/`, { authMechanism: 'PLAIN', authSource: 'admin', ...options }), {
      connectionStatus: 1,
    });
  beforeAll(() => server.command('admin', { createUser: username, pwd: password, roles: [] }));

  test('logs in', async () => {
    expect((await status({ username, password })).authInfo.authenticatedUsers).toEqual([
      { user: username, db: 'admin' },
    ]);
  });

  test.each([
    { username, password: 'wrong' },
    { username: 'nobody', password },
  ])('%j is refused', async (login) => {
    const error = await rejectionOf(status(login));
    expect(error).toBeInstanceOf(AuthenticationException);
    expect(error).toMatchObject({ code: 18, message: expect.stringContaining('with PLAIN in database "admin"') });
  });
});

test('sends the name and password as UTF-8 to $external', async () => {
  const server = await start({ on: { saslStart: () => DONE } });
  await ping(server, 'Žofie', 'p@ss,=');
  const [{ command }] = server.received('saslStart');
  expect(command).toMatchObject({ mechanism: 'PLAIN', $db: '$external' });
  expect(command.payload.toString()).toBe('\0Žofie\0p@ss,=');
  expect(server.received('hello').filter((hello) => hello.command.speculativeAuthenticate)).toEqual([]);
});

test.each([
  [{ ok: 0, code: 18, errmsg: 'Authentication failed.' }, 18],
  [{ ...DONE, done: false }, 0],
  [{}, 0],
])('the answer %j is a failure', async (answer, code) => {
  const server = await start({ on: { saslStart: () => answer } });
  const error = await rejectionOf(ping(server, 'user', 'pencil'));
  expect(error).toBeInstanceOf(AuthenticationException);
  expect(error).toMatchObject({ code, message: expect.stringContaining('with PLAIN in database "$external"') });
});

test('a NUL cannot shift the fields', async () => {
  const server = await start();
  await expect(ping(server, 'user', 'pen\0cil')).rejects.toThrow('NUL');
  expect(server.received('saslStart')).toEqual([]);
});

test.each([
  [{ authMechanism: 'GSSAPI', username: 'user' }, 'GSSAPI is not supported'],
  [{ authMechanism: 'MONGODB-OIDC', authMechanismProperties: { ENVIRONMENT: 'k8s' } }, 'needs oidcCallback'],
])('what the driver lacks is refused by name: %j', async (options, text) => {
  const server = await start();
  const error = await rejectionOf(run(open(server.uri, options), { ping: 1 }));
  expect(error).toBeInstanceOf(InvalidArgumentException);
  expect(error.message).toContain(text);
});
