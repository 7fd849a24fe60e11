import { createHash, createHmac, pbkdf2Sync } from 'node:crypto';
import { inspect } from 'node:util';
import { mutateSized, mutateText } from './mutate';
import { check, isRefusal, refusal, type Round } from './round';

const SECRET = 'Zq9XwSecret';
const SALT = Buffer.from('sixteen bytes ok');
const TOKENS = [...',=\0\né+/'.split(''), 'r=', 's=', 'i=', 'v=', 'e=', 'm=', ',e=other-error', '-1', '9'.repeat(9)];
const ODD_VALUES = [undefined, null, true, false, 1, 'true', [], {}];
const LOGINS = {
  'SCRAM-SHA-1': { username: 'ada', password: SECRET },
  'SCRAM-SHA-256': { username: 'ada', password: SECRET },
  PLAIN: { username: 'ada', password: SECRET },
  'MONGODB-AWS': {},
  'MONGODB-OIDC': {},
};
const CALLBACKS = {
  awsCredentialProvider: async () => ({ accessKeyId: 'id', secretAccessKey: SECRET }),
  oidcCallback: async () => ({ accessToken: SECRET }),
};

/** Runs each mechanism against an honest server in memory, one of whose replies is damaged on its way. */
export async function fuzzSasl({ dice, cached: copy, count }: Round): Promise<void> {
  for (const [name, login] of Object.entries(LOGINS)) {
    const { credential } = copy.resolveSettings('mongodb://a.test', { ...login, authMechanism: name }, CALLBACKS);
    const mechanism = copy.mechanismFor(credential, CALLBACKS);
    const isScram = name.startsWith('SCRAM');
    const serve = isScram ? scramServer(name) : name === 'MONGODB-AWS' ? awsServer(copy) : () => Buffer.alloc(0);
    const steps = isScram || name === 'MONGODB-AWS' ? 2 : 1;
    for (let i = 0; i < 40; i++) {
      const damagedStep = i === 0 ? -1 : dice.below(steps);
      const sent: Buffer[] = [];
      const honest: Buffer[] = [];
      const seen: Record<string, any>[] = [];
      const send = async (command) => {
        const step = sent.push(Buffer.from(command.payload.value())) - 1;
        let payload = (honest[step] = step < steps ? serve(sent, honest) : Buffer.alloc(0));
        const where = step === damagedStep ? dice.pick(['payload', 'payload', 'field', 'bytes']) : undefined;
        if (where === 'payload')
          payload = isScram ? Buffer.from(mutateText(dice, `${payload}`, TOKENS)) : mutateSized(dice, payload);
        // Counts that are allowed but large would spend the run on deriving keys.
        if (isScram && /,i=\d{6,7}(,|$)/.test(`${payload}`)) payload = honest[step];
        const reply = { conversationId: 1, done: step >= steps - 1, payload };
        if (where === 'field') reply[dice.pick(Object.keys(reply))] = dice.pick(ODD_VALUES);
        const bytes = copy.encode(reply);
        return (seen[step] = copy.decode(where === 'bytes' ? mutateSized(dice, bytes) : bytes));
      };
      const channel = { send, ask: (_, callback) => callback(), now: () => 0, sleep: async () => {} };
      const failure = await mechanism()
        .run(channel, {})
        .catch((error) => copy.authenticationFailure(error, credential, name, 'memory:1'));
      const input = `${name} ${inspect(seen)}`;
      const outcome = failure ? refusal(copy, failure, input) : 'logged in';
      check(!inspect(failure).includes(SECRET), 'A secret is shown.', input, outcome);
      check(i > 0 || !failure, 'An honest server is refused.', input, outcome);
      count(outcome);
      if (isRefusal(outcome)) continue;
      check(seen.at(-1)!.done === true, 'A login ended without done: true.', input);
      if (!isScram) continue;
      const [first, final] = seen.map(({ payload }) => payload.toString('utf8'));
      const isProved = first === `${honest[0]}` && final.split(',')[0] === `${honest[1]}`;
      check(isProved, 'A server that proved nothing is accepted.', input);
    }
  }
}

function scramServer(mechanism: string) {
  const isSha1 = mechanism === 'SCRAM-SHA-1';
  const digest = isSha1 ? 'sha1' : 'sha256';
  const password = isSha1 ? createHash('md5').update(`ada:mongo:${SECRET}`).digest('hex') : SECRET;
  const salted = pbkdf2Sync(password, SALT, 4096, isSha1 ? 20 : 32, digest);
  const serverKey = createHmac(digest, salted).update('Server Key').digest();
  return ([first, final]: Buffer[], [challenge]: Buffer[]) => {
    if (!final) return Buffer.from(`r=${`${first}`.split(',r=')[1]}server,s=${SALT.toString('base64')},i=4096`);
    const transcript = `${first.subarray(3)},${challenge},${`${final}`.split(',p=')[0]}`;
    return Buffer.from(`v=${createHmac(digest, serverKey).update(transcript).digest('base64')}`);
  };
}

function awsServer({ encode, decode }: Round['cached']) {
  return ([first, final]: Buffer[]) =>
    final ? Buffer.alloc(0) : encode({ s: Buffer.concat([decode(first).r.buffer, SALT, SALT]), h: 'sts.a.test' });
}
