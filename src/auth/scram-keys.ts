import { messageOf } from '../errors/exceptions';
import type { Credential } from '../options/credential';
import { loadSaslprep } from './load-saslprep';

/** The two kinds of SCRAM. */
export type ScramMechanism = 'SCRAM-SHA-1' | 'SCRAM-SHA-256';

interface ScramKeys {
  readonly clientKey: Buffer;
  readonly storedKey: Buffer;
  readonly serverKey: Buffer;
}

/** The bound is for a server that keeps changing its salt. */
const MAX_CACHED = 1000;
/** For the whole process. It holds promises, so connections that open together share one derivation, and it holds no password. */
const cache = new Map<string, Promise<ScramKeys>>();

/** The name that node:crypto has for the mechanism's hash. */
export function digestOf(mechanism: ScramMechanism): string {
  return mechanism === 'SCRAM-SHA-1' ? 'sha1' : 'sha256';
}

/** The HMAC of `text`. */
export function hmac(digest: string, key: Buffer | string, text: string): Buffer {
  return process.getBuiltinModule('node:crypto').createHmac(digest, key).update(text).digest();
}

/** A credential's keys for a base64 salt, derived off the event loop. */
export function keysOf(
  { username = '', password = '' }: Credential,
  mechanism: ScramMechanism,
  salt: string,
  iterations: number,
): Promise<ScramKeys> {
  const { createHash } = process.getBuiltinModule('node:crypto');
  const isSha1 = mechanism === 'SCRAM-SHA-1';
  const secret = isSha1 ? createHash('md5').update(`${username}:mongo:${password}`).digest('hex') : prepare(password);
  const id = `${mechanism},${iterations},${salt},${hmac('sha256', salt, secret).toString('base64')}`;
  let keys = cache.get(id);
  if (keys === undefined) {
    if (cache.size >= MAX_CACHED) cache.clear();
    keys = deriveKeys(secret, mechanism, Buffer.from(salt, 'base64'), iterations);
    cache.set(id, keys);
    keys.catch(() => cache.delete(id));
  }
  return keys;
}

async function deriveKeys(
  secret: string,
  mechanism: ScramMechanism,
  salt: Buffer,
  iterations: number,
): Promise<ScramKeys> {
  const { createHash, pbkdf2 } = process.getBuiltinModule('node:crypto');
  const isSha1 = mechanism === 'SCRAM-SHA-1';
  const digest = digestOf(mechanism);
  const salted = await new Promise<Buffer>((resolve, reject) => {
    pbkdf2(secret, salt, iterations, isSha1 ? 20 : 32, digest, (error, key) => (error ? reject(error) : resolve(key)));
  });
  const clientKey = hmac(digest, salted, 'Client Key');
  const storedKey = createHash(digest).update(clientKey).digest();
  return { clientKey, storedKey, serverKey: hmac(digest, salted, 'Server Key') };
}

/** SASLprep (RFC 4013). It leaves printable ASCII as it is, so most programs never load its tables. */
function prepare(password: string): string {
  if (/^[ -~]*$/.test(password)) return password;
  const saslprep = loadSaslprep();
  try {
    return saslprep(password);
  } catch (error) {
    throw new Error(`SASLprep does not allow the password (${messageOf(error)})`, { cause: error });
  }
}
