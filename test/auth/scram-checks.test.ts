// A server that breaks SCRAM's rules must never be taken for one that knows the password.
import { createHash, createHmac, pbkdf2Sync } from 'node:crypto';
import { AuthenticationException, ServerApi } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, run, useManagers } from '../support/connecting';
import { useScriptedServers } from '../support/scripted-server';

const start = useScriptedServers();
const open = useManagers();
const login = { username: 'user', password: 'pencil', authMechanism: 'SCRAM-SHA-256' };
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();
const salt = Buffer.from('salt of the test');
const salted = pbkdf2Sync('pencil', salt, 4096, 32, 'sha256');
const same = (value) => value;

/** A correct SCRAM-SHA-256 server, with a hook on each message and reply. */
async function scramServer({ first = same, firstReply = {}, final = same, finalReply = {}, speculative = false } = {}) {
  let transcript;
  const begin = ({ payload }) => {
    const clientFirst = payload.toString().slice('n,,'.length);
    const message = first(`r=${clientFirst.split(',r=')[1]}server,s=${salt.toString('base64')},i=4096`);
    transcript = `${clientFirst},${message}`;
    return { conversationId: 7, done: false, payload: Buffer.from(message), ...firstReply };
  };
  const saslContinue = ({ command }) => {
    if (command.payload.length() === 0) return { conversationId: 7, done: true, payload: Buffer.alloc(0) };
    const [clientFinal, proof] = command.payload.toString().split(',p=');
    const clientKey = hmac(salted, 'Client Key');
    const signature = hmac(createHash('sha256').update(clientKey).digest(), `${transcript},${clientFinal}`);
    expect(Buffer.from(proof, 'base64').map((byte, index) => byte ^ signature[index])).toEqual(clientKey);
    const message = `v=${hmac(hmac(salted, 'Server Key'), `${transcript},${clientFinal}`).toString('base64')}`;
    return { conversationId: command.conversationId, done: true, payload: Buffer.from(final(message)), ...finalReply };
  };
  const hello = ({ command: { speculativeAuthenticate: offer } }) =>
    speculative && offer ? { speculativeAuthenticate: begin(offer) } : undefined;
  return start({ on: { hello, saslStart: ({ command }) => begin(command), saslContinue } });
}

const iterations = (count) => ({ first: (message) => message.replace('i=4096', `i=${count}`) });
const FAULTS = {
  'a wrong signature': [{ final: () => `v=${Buffer.alloc(32).toString('base64')}` }, 'signature is wrong'],
  'a cut signature': [{ final: (message) => message.slice(0, 10) }, 'signature is wrong'],
  'no signature': [{ final: () => '' }, 'signature is wrong'],
  'an error in place of a signature': [{ final: () => 'e=invalid-proof' }, '(invalid-proof)'],
  'done before its proof': [{ firstReply: { done: true } }, 'before it proved'],
  "another's nonce": [{ first: (message) => message.replace('r=', 'r=x') }, 'nonce does not extend'],
  'no nonce of its own': [{ first: (message) => message.replace('server,', ',') }, 'nonce does not extend'],
  'too few iterations': [iterations(4095), 'asks for 4095 iterations'],
  'too many iterations': [iterations(5_000_001), 'accepts 4096 to 5000000'],
  'a count that is not an integer': [iterations('4096e3'), 'first SCRAM message'],
  'no salt': [{ first: (message) => message.replace(/,s=[^,]+/, ',s=') }, 'first SCRAM message'],
  'a mandatory extension': [{ first: (message) => `m=x,${message}` }, 'first SCRAM message'],
  'a payload that is text': [{ firstReply: { payload: 'r=x' } }, 'no binary payload'],
  'no payload': [{ finalReply: { payload: null } }, 'no binary payload'],
  'done as a string': [{ finalReply: { done: 'false' } }, 'no boolean done'],
  'a conversationId that is a document': [{ firstReply: { conversationId: {} } }, 'no numeric conversationId'],
};

describe.each([false, true])('speculative: %s', (speculative) => {
  test('a correct server is accepted in the fewest round trips', async () => {
    const server = await scramServer({ speculative });
    await connectOnce(connectorFor(server.uri, login));
    expect(server.requests.map(({ name }) => name)).toEqual([
      'hello',
      ...(speculative ? [] : ['saslStart']),
      'saslContinue',
    ]);
    expect(server.requests[0].command.speculativeAuthenticate).toMatchObject({
      saslStart: 1,
      mechanism: 'SCRAM-SHA-256',
      options: { skipEmptyExchange: true },
      db: 'admin',
    });
  });

  test.each(Object.keys(FAULTS))('a server with %s is refused, and gets no command', async (name) => {
    const [fault, text] = FAULTS[name];
    const server = await scramServer({ ...fault, speculative });
    const error = await rejectionOf(run(open(server.uri, login), { ping: 1 }));
    expect(error).toBeInstanceOf(AuthenticationException);
    expect(error.message).toContain(text);
    expect(server.received('ping')).toEqual([]);
  });
});

test("SASLprep's tables are loaded only for a password that is not printable ASCII", async () => {
  const load = jest.fn(() => () => 'pencil');
  jest.doMock('@mongodb-js/saslprep', load);
  const server = await scramServer();
  await connectOnce(connectorFor(server.uri, login));
  expect(load).not.toHaveBeenCalled();
  await connectOnce(connectorFor(server.uri, { ...login, password: 'pen\u00ADcil' }));
  expect(load).toHaveBeenCalledTimes(1);
});

test('SCRAM-SHA-1 has the same least iteration count', async () => {
  const server = await scramServer(iterations(4095));
  const connector = connectorFor(server.uri, { ...login, authMechanism: 'SCRAM-SHA-1' });
  await expect(connectOnce(connector)).rejects.toThrow(/SCRAM-SHA-1.*4095 iterations/);
});

test.each([null, 5, 'done', []])('a speculative reply of %j is refused', async (speculativeAuthenticate) => {
  const server = await start({ hello: { speculativeAuthenticate } });
  await expect(connectOnce(connectorFor(server.uri, login))).rejects.toBeInstanceOf(AuthenticationException);
});

test('the empty last step is sent to a server that wants it, and every step declares the API version', async () => {
  const server = await scramServer({ finalReply: { done: false } });
  await connectOnce(connectorFor(server.uri, login, { serverApi: new ServerApi('1') }));
  expect(server.requests.map(({ name, command }) => [name, command.apiVersion, command.conversationId])).toEqual([
    ['hello', '1', undefined],
    ['saslStart', '1', undefined],
    ['saslContinue', '1', 7],
    ['saslContinue', '1', 7],
  ]);
});

test('an unknown name among saslSupportedMechs does no harm', async () => {
  const server = await scramServer();
  server.on('hello', () => ({ saslSupportedMechs: ['FUTURE', 42, 'SCRAM-SHA-256'] }));
  await connectOnce(connectorFor(server.uri, { ...login, authMechanism: undefined }));
  expect(server.requests[0].command.saslSupportedMechs).toBe('admin.user');
  expect(server.received('saslStart')[0].command.mechanism).toBe('SCRAM-SHA-256');
});

test('neither a monitor nor a connection to an arbiter authenticates', async () => {
  const server = await start({ hello: { arbiterOnly: true, setName: 'rs' } });
  const connector = connectorFor(server.uri, { username: 'user', password: 'pencil' });
  await connectOnce(connector, 'monitor');
  await connectOnce(connector);
  expect(server.requests.map(({ name }) => name)).toEqual(['hello', 'hello']);
  expect(Object.keys(server.requests[0].command).filter((key) => /sasl|Auth/.test(key))).toEqual([]);
});

test('a lost connection during the conversation is a network error, not a refusal', async () => {
  const server = await start({ on: { saslStart: () => 'close' } });
  const error = await rejectionOf(connectOnce(connectorFor(server.uri, login)));
  expect(error).toMatchObject({ name: 'ConnectionException', stage: 'authentication', address: server.address });
});
