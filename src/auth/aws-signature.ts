import { hmac } from './scram-keys';

/** IAM credentials. `expiresAt` is in Unix milliseconds, and 0 for those that are not to be kept. */
export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken: string | undefined;
  readonly expiresAt: number;
}

const ALGORITHM = 'AWS4-HMAC-SHA256';
const BODY = 'Action=GetCallerIdentity&Version=2011-06-15';

/** Signature Version 4 of the GetCallerIdentity request that the server will send to `host`. */
export function signCallerIdentity(
  { accessKeyId, secretAccessKey, sessionToken }: AwsCredentials,
  host: string,
  serverNonce: Buffer,
  time: Date,
): { authorization: string; date: string } {
  const date = time.toISOString().replace(/[-:]|\.\d+/g, '');
  // In the order of their names, as the canonical request wants them.
  const headers = [
    ['content-length', String(BODY.length)],
    ['content-type', 'application/x-www-form-urlencoded'],
    ['host', host],
    ['x-amz-date', date],
    ...(sessionToken === undefined ? [] : [['x-amz-security-token', sessionToken]]),
    ['x-mongodb-gs2-cb-flag', 'n'],
    ['x-mongodb-server-nonce', serverNonce.toString('base64')],
  ];
  const names = headers.map(([name]) => name).join(';');
  const request = ['POST', '/', '', ...headers.map((header) => header.join(':')), '', names, sha256(BODY)].join('\n');

  const scope = [date.slice(0, 8), regionOf(host), 'sts', 'aws4_request'];
  const key = scope.reduce<Buffer | string>((last, part) => hmac('sha256', last, part), `AWS4${secretAccessKey}`);
  const signature = hmac('sha256', key, [ALGORITHM, date, scope.join('/'), sha256(request)].join('\n')).toString('hex');
  const credential = [accessKeyId, ...scope].join('/');
  return {
    authorization: `${ALGORITHM} Credential=${credential}, SignedHeaders=${names}, Signature=${signature}`,
    date,
  };
}

function regionOf(host: string): string {
  return host === 'sts.amazonaws.com' || !host.includes('.') ? 'us-east-1' : host.split('.')[1];
}

function sha256(text: string): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('hex');
}
