import type { Document } from '../bson/values';
import type { Credential } from '../options/credential';
import type { Channel, Conversation, Mechanism, ServerOffer } from './conversation';
import { expectDone, readSaslReply, saslContinue, saslStart } from './sasl';
import { type ScramMechanism, digestOf, hmac, keysOf } from './scram-keys';

/** Fewer would make a recorded conversation cheap to attack. */
const MIN_ITERATIONS = 4096;
/** A derivation cannot be stopped, so a server must not be able to ask for minutes of it. */
const MAX_ITERATIONS = 5_000_000;
/** The GS2 header: no channel binding, no authorization identity. */
const HEADER = 'n,,';

/** SCRAM-SHA-256 and SCRAM-SHA-1 (RFC 5802, RFC 7677). Without a mechanism in the credential, it negotiates one. */
export function scram(credential: Credential): Mechanism {
  return (): Conversation => new ScramConversation(credential);
}

class ScramConversation implements Conversation {
  mechanism: ScramMechanism;
  readonly speculative: Document;
  readonly #credential: Credential;
  #nonce = '';
  #clientFirst = '';

  constructor(credential: Credential) {
    this.#credential = credential;
    this.mechanism = credential.mechanism === 'SCRAM-SHA-1' ? 'SCRAM-SHA-1' : 'SCRAM-SHA-256';
    this.speculative = this.#start();
  }

  async run(channel: Channel, { speculativeAuthenticate, saslSupportedMechs }: ServerOffer): Promise<void> {
    if (speculativeAuthenticate === undefined && this.#credential.mechanism === undefined) {
      const hasSha256 = Array.isArray(saslSupportedMechs) && saslSupportedMechs.includes('SCRAM-SHA-256');
      this.mechanism = hasSha256 ? 'SCRAM-SHA-256' : 'SCRAM-SHA-1';
    }
    const first = readSaslReply(speculativeAuthenticate ?? (await channel.send(this.#start())));
    if (first.done) throw new Error('the server ended the conversation before it proved that it knows the password');
    const serverFirst = first.payload.toString();
    const { nonce, salt, iterations } = readServerFirst(serverFirst, this.#nonce);

    const digest = digestOf(this.mechanism);
    const { clientKey, storedKey, serverKey } = await keysOf(this.#credential, this.mechanism, salt, iterations);
    const clientFinal = `c=${btoa(HEADER)},r=${nonce}`;
    const transcript = `${this.#clientFirst},${serverFirst},${clientFinal}`;
    const proof = Buffer.from(hmac(digest, storedKey, transcript).map((byte, index) => byte ^ clientKey[index]));
    const answer = Buffer.from(`${clientFinal},p=${proof.toString('base64')}`);

    const final = readSaslReply(await channel.send(saslContinue(first, answer)));
    checkServerFinal(final.payload.toString(), hmac(digest, serverKey, transcript));
    // A server that ignores skipEmptyExchange wants one more, empty, step.
    if (!final.done) expectDone(await channel.send(saslContinue(final, Buffer.alloc(0))));
  }

  /** The opening command, with a nonce that was never sent before. */
  #start(): Document {
    const name = (this.#credential.username ?? '').replaceAll('=', '=3D').replaceAll(',', '=2C');
    this.#nonce = process.getBuiltinModule('node:crypto').randomBytes(24).toString('base64');
    this.#clientFirst = `n=${name},r=${this.#nonce}`;
    const command = saslStart(this.mechanism, Buffer.from(HEADER + this.#clientFirst));
    return { ...command, options: { skipEmptyExchange: true } };
  }
}

function readServerFirst(message: string, clientNonce: string): { nonce: string; salt: string; iterations: number } {
  const match = /^r=([^,]+),s=([A-Za-z0-9+/]+={0,2}),i=(\d{1,15})(?:,|$)/.exec(message);
  if (match === null) throw new Error("the server's first SCRAM message is not a nonce, a salt and an iteration count");
  const [, nonce, salt, count] = match;
  if (!nonce.startsWith(clientNonce) || nonce === clientNonce) {
    throw new Error("the server's nonce does not extend the driver's");
  }
  const iterations = Number(count);
  if (iterations < MIN_ITERATIONS || iterations > MAX_ITERATIONS) {
    throw new Error(
      `the server asks for ${iterations} iterations, and the driver accepts ${MIN_ITERATIONS} to ${MAX_ITERATIONS}`,
    );
  }
  return { nonce, salt, iterations };
}

function checkServerFinal(message: string, signature: Buffer): void {
  const refusal = /^e=([\w-]{1,64})/.exec(message);
  if (refusal !== null) throw new Error(`the server refused the proof (${refusal[1]})`);
  const given = Buffer.from(message.split(',')[0]);
  const expected = Buffer.from(`v=${signature.toString('base64')}`);
  if (given.length !== expected.length || !process.getBuiltinModule('node:crypto').timingSafeEqual(given, expected)) {
    throw new Error("the server's signature is wrong, so it has not proved that it knows the password");
  }
}
