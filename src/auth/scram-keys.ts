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

/** A deployment has one salt for a user at a time; the bound is for a server that keeps changing it. */
const MAX_CACHED = 16;

/** The name that node:crypto has for the mechanism's hash. */
export function digestOf(mechanism: ScramMechanism): string {
  return mechanism === 'SCRAM-SHA-1' ? 'sha1' : 'sha256';
}

/** The HMAC of `text`. */
export function hmac(digest: string, key: Buffer | string, text: string): Buffer {
  return process.getBuiltinModule('node:crypto').createHmac(digest, key).update(text).digest();
}

/** One credential's derived keys. It holds promises, so connections that open together share one derivation. */
export class ScramKeyCache {
  readonly #credential: Credential;
  readonly #entries = new Map<string, Promise<ScramKeys>>();

  constructor(credential: Credential) {
    this.#credential = credential;
  }

  /** The keys for a base64 salt, derived off the event loop. */
  get(mechanism: ScramMechanism, salt: string, iterations: number): Promise<ScramKeys> {
    const id = `${mechanism},${salt},${iterations}`;
    let keys = this.#entries.get(id);
    if (keys === undefined) {
      if (this.#entries.size >= MAX_CACHED) this.#entries.clear();
      keys = deriveKeys(this.#credential, mechanism, Buffer.from(salt, 'base64'), iterations);
      this.#entries.set(id, keys);
      keys.catch(() => this.#entries.delete(id));
    }
    return keys;
  }
}

async function deriveKeys(
  { username = '', password = '' }: Credential,
  mechanism: ScramMechanism,
  salt: Buffer,
  iterations: number,
): Promise<ScramKeys> {
  const { createHash, pbkdf2 } = process.getBuiltinModule('node:crypto');
  const isSha1 = mechanism === 'SCRAM-SHA-1';
  const digest = digestOf(mechanism);
  const secret = isSha1 ? createHash('md5').update(`${username}:mongo:${password}`).digest('hex') : prepare(password);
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
