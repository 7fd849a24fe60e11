import { createHash, createHmac, randomBytes } from 'node:crypto';
import { BSON } from 'bson';
import { AuthenticationException } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, run, useEnvironment, useManagers } from '../support/connecting';
import { useScriptedServers } from '../support/scripted-server';

const start = useScriptedServers();
const open = useManagers();
const setEnvironment = useEnvironment();
const OPTIONS = { authMechanism: 'MONGODB-AWS' };
const KEYS = { accessKeyId: 'AKIDTEST', secretAccessKey: 'made/up+secret' };
const provide = (extra = {}) => ({ awsCredentialProvider: jest.fn(async () => ({ ...KEYS, ...extra })) });
const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000);

beforeEach(() =>
  setEnvironment({ AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined, AWS_SESSION_TOKEN: undefined }),
);

/** Signature Version 4 as a verifier does it, for any request to `/`. */
function sigV4({ secret, method, headers, body, region, service }) {
  const hash = (text) => createHash('sha256').update(text).digest('hex');
  const mac = (key, text) => createHmac('sha256', key).update(text).digest();
  const names = Object.keys(headers).sort();
  const day = headers['x-amz-date'].slice(0, 8);
  const scope = `${day}/${region}/${service}/aws4_request`;
  const lines = names.map((name) => `${name}:${headers[name]}\n`).join('');
  const canonical = `${method}\n/\n\n${lines}\n${names.join(';')}\n${hash(body)}`;
  const key = mac(mac(mac(mac(`AWS4${secret}`, day), region), service), 'aws4_request');
  const signature = mac(key, `AWS4-HMAC-SHA256\n${headers['x-amz-date']}\n${scope}\n${hash(canonical)}`);
  return `${scope}, SignedHeaders=${names.join(';')}, Signature=${signature.toString('hex')}`;
}

test("the verifier of these tests gives AWS's published get-vanilla signature", () => {
  const headers = { host: 'example.amazonaws.com', 'x-amz-date': '20150830T123600Z' };
  const secret = 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY';
  expect(sigV4({ secret, method: 'GET', headers, body: '', region: 'us-east-1', service: 'service' })).toContain(
    'Signature=5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31',
  );
});

/** Plays both the server and STS. The host is only text to be signed: nothing connects to it. */
async function awsServer({
  host = 'sts.amazonaws.com',
  region = 'us-east-1',
  extend = (r) => [r, randomBytes(32)],
} = {}) {
  const answers = [];
  let nonce;
  const saslStart = ({ command }) => {
    const { r, p } = BSON.deserialize(command.payload.value());
    expect([command.mechanism, command.$db, r.length(), p]).toEqual(['MONGODB-AWS', '$external', 32, 110]);
    nonce = Buffer.concat(extend(r.value()));
    return { conversationId: 1, done: false, payload: BSON.serialize({ s: nonce, h: host }) };
  };
  const saslContinue = ({ command }) => {
    const answer = BSON.deserialize(command.payload.value());
    answers.push(answer);
    const headers = {
      host,
      'x-mongodb-server-nonce': nonce.toString('base64'),
      'x-mongodb-gs2-cb-flag': 'n',
      'x-amz-date': answer.d,
      'content-type': 'application/x-www-form-urlencoded',
      'content-length': 43,
      ...('t' in answer && { 'x-amz-security-token': answer.t }),
    };
    const body = 'Action=GetCallerIdentity&Version=2011-06-15';
    const rest = sigV4({ secret: KEYS.secretAccessKey, method: 'POST', headers, body, region, service: 'sts' });
    return answer.a === `AWS4-HMAC-SHA256 Credential=${KEYS.accessKeyId}/${rest}`
      ? { conversationId: 1, done: true, payload: Buffer.alloc(0) }
      : { ok: 0, code: 18, errmsg: 'Authentication failed.' };
  };
  return { answers, uri: (await start({ on: { saslStart, saslContinue } })).uri };
}

test.each([
  ['sts.amazonaws.com', 'us-east-1'],
  ['sts.us-west-2.amazonaws.com', 'us-west-2'],
  ['sts.us-west-2.amazonaws.com.ch', 'us-west-2'],
  ['example.com', 'com'],
  ['localhost', 'us-east-1'],
])('signs for host %s in region %s', async (host, region) => {
  const { uri, answers } = await awsServer({ host, region });
  await run(open(uri, OPTIONS, provide()), { ping: 1 });
  expect(answers).toEqual([{ a: expect.any(String), d: expect.stringMatching(/^\d{8}T\d{6}Z$/) }]);
});

test('reads the environment afresh for each connection', async () => {
  const { uri, answers } = await awsServer();
  const connector = connectorFor(uri, OPTIONS);
  await expect(connectOnce(connector)).rejects.toThrow(/AWS_ACCESS_KEY_ID.*awsCredentialProvider/);
  setEnvironment({ AWS_ACCESS_KEY_ID: KEYS.accessKeyId, AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey });
  await connectOnce(connector);
  setEnvironment({ AWS_SESSION_TOKEN: 'session' });
  await connectOnce(connector);
  setEnvironment({ AWS_SECRET_ACCESS_KEY: 'wrong' });
  await expect(connectOnce(connector)).rejects.toMatchObject({ code: 18 });
  expect(answers.map(({ t }) => t)).toEqual([undefined, 'session', 'session']);
});

test('a provider comes before the environment', async () => {
  setEnvironment({ AWS_ACCESS_KEY_ID: 'other', AWS_SECRET_ACCESS_KEY: 'other', AWS_SESSION_TOKEN: 'other' });
  const { uri, answers } = await awsServer();
  await connectOnce(connectorFor(uri, OPTIONS, provide({ sessionToken: 'provided' })));
  expect(answers[0].t).toBe('provided');
});

test.each([
  [60, 1],
  [4, 2],
  [undefined, 2],
])('with %s minutes to expiry, two connections make %i calls', async (minutes, calls) => {
  const options = provide({ expiration: minutes && inMinutes(minutes) });
  const connector = connectorFor((await awsServer()).uri, OPTIONS, options);
  await connectOnce(connector);
  await connectOnce(connector);
  expect(options.awsCredentialProvider).toHaveBeenCalledTimes(calls);
});

test('refused credentials leave the cache', async () => {
  const options = provide();
  options.awsCredentialProvider.mockResolvedValueOnce({ ...KEYS, secretAccessKey: 'old', expiration: inMinutes(60) });
  const connector = connectorFor((await awsServer()).uri, OPTIONS, options);
  await expect(connectOnce(connector)).rejects.toMatchObject({ code: 18 });
  await connectOnce(connector);
});

test.each([
  ...['sts..com', '.amazonaws.com', 'sts.amazonaws.', '', 'a'.repeat(256), 'a\nb', 7].map((host) => [
    { host },
    'STS host',
  ]),
  [{ extend: (r) => [r, randomBytes(31)] }, 'nonce'],
  [{ extend: () => [randomBytes(64)] }, 'nonce'],
])('nothing is signed for faulty server %#', async (fault, text) => {
  const { uri, answers } = await awsServer(fault);
  const error = await rejectionOf(connectOnce(connectorFor(uri, OPTIONS, provide())));
  expect(error).toBeInstanceOf(AuthenticationException);
  expect(error.message).toContain(text);
  expect(answers).toEqual([]);
});

test('a payload that is not BSON is an AuthenticationException', async () => {
  const server = await start({
    on: { saslStart: () => ({ conversationId: 1, done: false, payload: Buffer.from('?') }) },
  });
  await expect(connectOnce(connectorFor(server.uri, OPTIONS, provide()))).rejects.toThrow(AuthenticationException);
});

test.each([{ accessKeyId: '' }, { secretAccessKey: undefined }, { sessionToken: 5 }])(
  'a provider that gives %j is named',
  async (fault) => {
    const connector = connectorFor((await awsServer()).uri, OPTIONS, provide(fault));
    await expect(connectOnce(connector)).rejects.toThrow('awsCredentialProvider');
  },
);
