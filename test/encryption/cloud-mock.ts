// One HTTPS server on loopback that answers as the key services of AWS, Azure and GCP do. It wraps a key by marking it.
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { type AddressInfo, connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { generateKeyPairSync } from 'node:crypto';
import { Authority } from '../support/certificates';

const MARK = Buffer.from('wrapped:');
/** The hosts that libmongocrypt and the specification's files name. None is ever looked up. */
const NAMES = [
  'localhost',
  'kms.us-east-1.amazonaws.com',
  'login.microsoftonline.com',
  '*.vault.azure.net',
  '*.googleapis.com',
];

/** What it says that a key of the real AWS unwraps to. */
export const STAND_IN_KEY = Buffer.alloc(96, 'stand-in');

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
export const CREDENTIALS = {
  aws: {
    accessKeyId: 'AKIAMOCKACCESSKEY',
    secretAccessKey: 'mock-secret-access-key',
    sessionToken: 'mock-session-token',
  },
  azure: { tenantId: 'mock-tenant', clientId: 'mock-client', clientSecret: 'mock client/secret' },
  gcp: {
    email: 'mock@example.test',
    privateKey: privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64'),
  },
};

function answer({ url = '', headers }: IncomingMessage, body: string): object {
  if (url.endsWith('/token')) return { access_token: 'mock-access-token', expires_in: 3600, token_type: 'Bearer' };
  const given = JSON.parse(body);
  const wrap = (key: string, form: BufferEncoding = 'base64') =>
    Buffer.concat([MARK, Buffer.from(key, form)]).toString(form);
  const unwrap = (blob: string, form: BufferEncoding = 'base64') => {
    const bytes = Buffer.from(blob, form);
    if (bytes.indexOf(MARK) === 0) return bytes.subarray(MARK.length).toString(form);
    if (blob.startsWith('AQICAHhQ')) return STAND_IN_KEY.toString(form);
    throw new Error('InvalidCiphertextException');
  };
  if (headers['x-amz-target'])
    return given.Plaintext ? { CiphertextBlob: wrap(given.Plaintext) } : { Plaintext: unwrap(given.CiphertextBlob) };
  if (headers.authorization !== 'Bearer mock-access-token') throw new Error('Unauthorized');
  if (given.value) return { value: (url.includes('/unwrapkey') ? unwrap : wrap)(given.value, 'base64url') };
  return given.plaintext ? { ciphertext: wrap(given.plaintext) } : { plaintext: unwrap(given.ciphertext) };
}

export async function startCloudMock() {
  const authority = new Authority();
  const server = createServer(authority.issue('kms', { names: NAMES, loopback: true }), async (request, response) => {
    const body = await text(request);
    mock.requests++;
    const fault = mock.faults.shift();
    if (fault) return fault(response, `${JSON.stringify(request.headers)} ${body}`);
    try {
      response.end(JSON.stringify(answer(request, body)));
    } catch (error) {
      response.statusCode = 400;
      response.end(JSON.stringify({ message: String(error) }));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const tlsCertificateKeyFile = authority.issue('client').file;
  const mock = {
    port,
    authority,
    requests: 0,
    /** Each answers one request, which it is given as text. */
    faults: [] as ((response: ServerResponse, request: string) => unknown)[],
    /** The options that lead every request for a cloud here. */
    routeFor: (kmsProviders: Record<string, object>) => ({
      kmsProviders,
      tlsOptions: Object.fromEntries(
        Object.keys(kmsProviders).map((name) => [name, { tlsCAFile: authority.file, tlsCertificateKeyFile }]),
      ),
      kmsConnectCallback: async (target) => {
        const socket = connect(target.host === 'localhost' ? target.port : port, '127.0.0.1');
        await once(socket, 'connect');
        return socket;
      },
    }),
    async stop() {
      server.close().closeAllConnections();
      authority.remove();
    },
  };
  return mock;
}
