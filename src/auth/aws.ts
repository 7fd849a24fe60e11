import { decode } from '../bson/decode';
import { encode } from '../bson/encode';
import { Binary, type Document } from '../bson/values';
import type { AwsCredentialProvider } from '../options/driver-options';
import { type AwsCredentials, signCallerIdentity } from './aws-signature';
import type { Channel, Conversation, Mechanism } from './conversation';
import { bytesOf, expectDone, readSaslReply, saslContinue, saslStart } from './sasl';

const MECHANISM = 'MONGODB-AWS';
/** Credentials this near to expiry might not last until the server has checked them. */
const EXPIRY_MARGIN_MS = 5 * 60_000;

/**
 * MONGODB-AWS. The driver only signs a request; it is the server that sends it to AWS.
 * A provider's credentials are kept while their `expiration` allows; the environment is read every time.
 */
export function aws(provider: AwsCredentialProvider | undefined): Mechanism {
  let cached: AwsCredentials | undefined;
  const obtain = async (channel: Channel): Promise<AwsCredentials> => {
    if (provider === undefined) return fromEnvironment();
    if (cached !== undefined && cached.expiresAt - Date.now() > EXPIRY_MARGIN_MS) return cached;
    return (cached = fromProvider(await channel.ask('awsCredentialProvider', () => provider())));
  };
  return (): Conversation => ({
    mechanism: MECHANISM,
    async run(channel: Channel): Promise<void> {
      try {
        await converse(channel, await obtain(channel));
      } catch (error) {
        cached = undefined;
        throw error;
      }
    },
  });
}

async function converse(channel: Channel, credentials: AwsCredentials): Promise<void> {
  const nonce = process.getBuiltinModule('node:crypto').randomBytes(32);
  const opening = encode({ r: new Binary(nonce), p: 'n'.charCodeAt(0) });
  const first = readSaslReply(await channel.send(saslStart(MECHANISM, opening)));
  if (first.done) throw new Error('the server ended the conversation before it saw a signature');
  const { s, h: host } = decode<Document>(first.payload);
  const serverNonce = bytesOf(s);
  if (serverNonce?.length !== 64 || !nonce.equals(serverNonce.subarray(0, 32))) {
    throw new Error("the server's nonce is not 64 bytes that begin with the driver's");
  }
  if (typeof host !== 'string' || host.length > 255 || !/^[\w-]+(\.[\w-]+)*$/.test(host)) {
    throw new Error("the server's STS host is not a valid host name");
  }
  const { authorization, date } = signCallerIdentity(credentials, host, serverNonce, new Date());
  const token = credentials.sessionToken === undefined ? {} : { t: credentials.sessionToken };
  expectDone(await channel.send(saslContinue(first, encode({ a: authorization, d: date, ...token }))));
}

function fromEnvironment(): AwsCredentials {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_SESSION_TOKEN } = process.env;
  if (!accessKeyId || !secretAccessKey) {
    throw new Error(
      'there are no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or pass awsCredentialProvider in ' +
        'the driver options: the driver does not ask the EC2, ECS or STS endpoints itself',
    );
  }
  return { accessKeyId, secretAccessKey, sessionToken: AWS_SESSION_TOKEN || undefined, expiresAt: 0 };
}

function fromProvider(result: unknown): AwsCredentials {
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = (result ?? {}) as Document;
  const token = sessionToken ?? '';
  if (typeof accessKeyId !== 'string' || typeof secretAccessKey !== 'string' || !accessKeyId || !secretAccessKey) {
    throw new Error('awsCredentialProvider must give an object with the strings accessKeyId and secretAccessKey');
  }
  if (typeof token !== 'string') throw new Error("awsCredentialProvider's sessionToken must be a string");
  const expiresAt = process.getBuiltinModule('node:util').types.isDate(expiration) ? expiration.getTime() : 0;
  return { accessKeyId, secretAccessKey, sessionToken: token || undefined, expiresAt };
}
