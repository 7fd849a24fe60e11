import { inspect } from 'node:util';
import { mutateText } from './mutate';
import { check, isRefusal, outcomeOf, type Round } from './round';

const SECRET = 'Zq9Xw';
const URIS = [
  'mongodb://localhost',
  'mongodb://ada:SECRET@a.test:27017,[::1]:2,%2Ftmp%2Fm.sock/shop?replicaSet=rs0&w=majority&wTimeoutMS=5&journal=true',
  'mongodb+srv://ada:SECRET@cluster.a.test/?retryWrites=true&appName=Cluster0&srvMaxHosts=2&authSource=admin',
  'mongodb://a.test/?readPreference=nearest&readPreferenceTags=dc:ny,rack:1&readPreferenceTags=&maxStalenessSeconds=90',
  'mongodb://a.test/?tls=true&tlsCertificateKeyFile=%2Fk.pem&tlsCertificateKeyFilePassword=SECRET&compressors=zlib,zstd',
  'mongodb://a.test/?proxyHost=p.test&proxyPort=1&proxyUsername=u&proxyPassword=SECRET&minPoolSize=1&maxPoolSize=2',
  'mongodb://a.test/?authMechanism=MONGODB-OIDC&authMechanismProperties=ENVIRONMENT:gcp,TOKEN_RESOURCE:SECRET',
  'mongodb://ada:SECRET@a.test/?authSource=$external&authMechanism=PLAIN&directConnection=true&timeoutMS=0&readConcernLevel=local',
];
const TOKENS = [
  ...':/?#[]@%&=,;+$." \\\n\0é\ud800'.split(''),
  ...['%00', '%2F', '%40', '%ff', '%ED%A0%80', '-1', '0', '9'.repeat(30), '1e3', 'true', '.sock', '__proto__'],
  ...['&__proto__=1', '&constructor=1', ',__proto__:1'],
];
/** These stay out of secrets: what follows one is that option's value, by the string's own syntax. */
const OPTIONS = ['&loadBalanced=true', '&w=0', '&ssl=false', '&tlsInsecure=true'];

/** Mutates whole connection strings, their secrets alone, and TXT records. Nothing here connects or looks up a name. */
export function fuzzConnectionStrings({ dice, cached, count }: Round): void {
  const attempt = (uri: string, txt?: string) =>
    outcomeOf(cached, txt ?? uri, () => {
      const settings = cached.resolveSettings(uri);
      return inspect(txt === undefined ? settings : settings.withTxtRecord(txt), { depth: 5, breakLength: Infinity });
    });
  for (let i = 0; i < 200; i++) {
    const template = dice.pick(URIS);
    const valid = template.replace('SECRET', SECRET);
    check(!isRefusal(attempt(valid)), 'A valid connection string is refused.', valid);
    count(attempt(mutateText(dice, valid, [...TOKENS, ...OPTIONS])));
    count(attempt(URIS[2], mutateText(dice, 'authSource=admin&replicaSet=rs0', [...TOKENS, ...OPTIONS])));

    // A secret pasted without percent-encoding may be refused or cut short, but no part of it may be shown.
    const pieces = dice.some(3, () => dice.pick(dice.oneIn(3) ? TOKENS : ':/?@&=,') + SECRET);
    const pasted = template.replace('SECRET', () => [dice.pick([SECRET, '123', '']), ...pieces].join(''));
    const outcome = attempt(pasted);
    check(!outcome.toLowerCase().includes(SECRET.toLowerCase()), 'A secret is shown.', pasted, outcome);
    count(outcome);
  }
}
