import { inspect } from 'node:util';
import fc from 'fast-check';
import { InvalidArgumentException } from '../../src/errors/exceptions';
import { resolveSettings } from '../../src/options/settings';

/** Everything that a user could be shown for a string: its error, or its settings and warnings. */
function shown(uri, ...options) {
  try {
    const settings = resolveSettings(uri, ...options);
    return inspect(settings, { depth: null }) + JSON.stringify(settings);
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.cause).toBeUndefined();
    return error.message;
  }
}

describe('as people paste it', () => {
  test.each([' %s ', '%s\r\n', '\uFEFF%s', '\t%s\u00a0'])('%j is trimmed', (pattern) => {
    const settings = resolveSettings(pattern.replace('%s', 'mongodb://h/shop'));
    expect(settings).toMatchObject({ hosts: ['h:27017'], database: 'shop', warnings: [] });
  });

  test.each([
    ['"mongodb://h/"', 'quotes'],
    [" 'mongodb://h/'\n", 'quotes'],
    ['“mongodb://h/”', 'quotes'],
    ['', 'is empty'],
    [' \n', 'is empty'],
    ['localhost:27017', 'no scheme'],
    ['http://localhost:27017', 'the scheme http://'],
    ['MONGODB_URI=mongodb://h/', 'other text before'],
    ['mongodb://h/\nshop', 'line break'],
    ['mongodb://', 'names no host'],
    ['mongodb://a,/', 'host 2'],
    ['mongodb://a, b/', 'host 2'],
    ['mongodb://::1', 'needs brackets'],
    ['mongodb://u:p@<cluster>/', 'placeholder'],
    ['mongodb://${HOST}/', 'placeholder'],
    ['mongodb://user:pass', 'cut the line at a "#"'],
    ['mongodb:///tmp/mongodb.sock', 'socket path that is not percent-encoded'],
    ['mongodb://%2Ftmp%2Fsocket', 'ending in .sock'],
    ['mongodb://h/shop/orders', 'database name'],
    ['mongodb://h/shop&tls=true', 'Put "?"'],
    ['mongodb+srv://h.example:27017', 'no port'],
    ['mongodb://h/?tls=ture', 'Did you mean tls=true?'],
    ['mongodb://h/?ssl=true/shop', 'mongodb://host/shop?'],
    ['mongodb://u:p@h/?authMechanism=SCRAM-SHA256', 'Did you mean authMechanism=SCRAM-SHA-256?'],
    ['mongodb://u:p@h/?authMechanism=MONGODB-CR', 'MONGODB-CR is not supported'],
    ['mongodb://h/?readPreference=nearest&maxStalenessSeconds=30', 'from 90'],
    [`mongodb://h/?appName=${'é'.repeat(65)}`, 'at most 128 bytes'],
    [null, 'must be a string, not null'],
  ])('%j is refused: %s', (uri, message) => {
    expect(() => resolveSettings(uri)).toThrow(InvalidArgumentException);
    expect(() => resolveSettings(uri)).toThrow(message);
  });

  test.each([
    ['retryWrite=true', '"retryWrite" is unknown and was ignored. Did you mean "retryWrites"?'],
    ['connectTimeout=5', 'Did you mean "connectTimeoutMS"?'],
    ['poolSize=5', 'Did you mean "maxPoolSize"?'],
    ['w=1&amp;journal=true', 'write "&" for each "&amp;"'],
    ['password=x', 'Credentials go before the host'],
    ['w=majority/shop', 'mongodb://host/shop?w='],
    ['retryWrites=true/shop', 'mongodb://host/shop?retryWrites='],
    ['appName=Cluster0/shop', 'mongodb://host/shop?appname='],
    ['w=majorty', 'Did you mean w=majority?'],
    ['readConcernLevel=Majority', 'Did you mean readConcernLevel=majority?'],
    ['readPreference=secondry', 'Did you mean readPreference=secondary?'],
    ['replicaSet=rs0?authSource=admin', 'Did you mean "&" before authSource?'],
    ['journal=yes', 'Write journal=true'],
    ['wtimeout=5', 'Use wTimeoutMS'],
    ['compressors=lz4,zlib', 'the rest were ignored'],
    ['connectTimeoutMS=2147483648', 'from 0 to 2147483647'],
    ['tls=false&tlsCAFile=ca.pem', 'TLS is turned off, so this is ignored: tlsCAFile'],
    ['__proto__=x', '"__proto__" is unknown'],
  ])('%s warns', (query, warning) => {
    expect(resolveSettings(`mongodb://h/?${query}`).warnings).toEqual([expect.stringContaining(warning)]);
  });

  test.each([
    ['mongodb://u:p@h/shop?AUTHSOURCE=admin', { credential: { source: 'admin', sourceOrigin: 'authSource' } }],
    ['mongodb://u:p@h/shop', { credential: { source: 'shop', sourceOrigin: 'path' } }],
    ['mongodb://u:p@h/?authMechanism=DEFAULT', { credential: { mechanism: undefined, sourceOrigin: 'default' } }],
    ['mongodb://u:<db_password>@h', { credential: { password: '<db_password>' } }],
    ['mongodb://u:a+b%40%25@h', { credential: { password: 'a+b@%' } }],
    ['mongodb://h/?ssl=True&', { options: { tls: true } }],
    ['mongodb://[::1],H,h:27017', { hosts: ['[::1]:27017', 'h:27017'] }],
    ['mongodb://%2Ftmp%2Fm.sock', { hosts: ['/tmp/m.sock'] }],
    ['mongodb://h/?appName=orders/v2&tlsCAFile=certs/ca', { options: { appname: 'orders/v2' } }],
    [
      'mongodb://h/?readPreference=nearest&readPreferenceTags=a%3A1%2Cb%3A2&readPreferenceTags=',
      { readPreference: { tags: [{ a: '1', b: '2' }, {}] } },
    ],
  ])('%s works', (uri, expected) => expect(resolveSettings(uri)).toMatchObject({ ...expected, warnings: [] }));
});

describe('secrets', () => {
  test.each([...'@/#?%:'])('an unescaped %s in the password is explained', (character) => {
    for (const start of ['Qz', '4711', '']) {
      const message = shown(`mongodb://app:${start}${character}Qz@h/shop?w=1`);
      expect(message).toMatch(/percent-encode.*"password" option/);
      expect(message).not.toMatch(/Qz|4711/);
    }
  });

  const text = (...parts) => fc.array(fc.constantFrom(...parts), { maxLength: 8 }).map((list) => list.join(''));

  test('no part of a password shows, however it splits the string', () => {
    const password = text('Qz', '4711', 'Qz=', '%2F', '.sock', ...'@/#?%:&=,[] ');
    const tail = fc.constantFrom('h', 'h:1/shop', 'h/?w=1', 'a,b/shop?retryWrite=true', 'h?appName=a@b');
    const scheme = fc.constantFrom('mongodb://', 'mongodb+srv://', '', '"mongodb://', 'http://');
    fc.assert(
      fc.property(
        scheme,
        password,
        tail,
        (start, secret, end) => !/qz|4711/i.test(shown(`${start}app:${secret}@${end}`)),
      ),
      { seed: 1, numRuns: 5000 },
    );
  });

  test('no part of a secret option shows, however it splits the options', () => {
    const name = fc.constantFrom(
      'tlsCertificateKeyFilePassword=',
      'proxyHost=p&proxyUsername=u&proxyPassword=',
      'authMechanismProperties=AWS_SESSION_TOKEN:',
      'proxyPasword=',
      'password=',
      'appName=a?proxyPassword=',
    );
    fc.assert(
      fc.property(
        name,
        text('Qz', 'Qz=', ...'@/#?%:&=,'),
        (start, secret) => !/qz/i.test(shown(`mongodb://h/?${start}${secret}`)),
      ),
      { seed: 1, numRuns: 2000 },
    );
  });

  test('secrets can be read but are not printed', () => {
    const args = [
      'mongodb://app:Qz1@h/shop?tlsCertificateKeyFilePassword=Qz2&w=1',
      { proxyHost: 'p', proxyUsername: 'u', proxyPassword: 'Qz3' },
      { tls: { passphrase: 'Qz4' } },
    ] as const;
    const { credential, options, driverOptions, redactedUri } = resolveSettings(...args);
    expect([credential.password, options.tlsCertificateKeyFilePassword]).toEqual(['Qz1', 'Qz2']);
    expect([options.proxyPassword, driverOptions.tls.passphrase]).toEqual(['Qz3', 'Qz4']);
    expect(redactedUri).toBe('mongodb://app:****@h/shop?tlsCertificateKeyFilePassword=****&w=1');
    expect(shown(...args)).not.toContain('Qz');
  });
});

test('any text gives settings or an InvalidArgumentException', () => {
  const part = fc.oneof(
    fc.constantFrom(
      ...'@/?%:&=,[]',
      'w=',
      'tls=',
      'compressors=',
      'readPreferenceTags=',
      'constructor',
      '\ud800',
      '%00',
    ),
    fc.string({ maxLength: 3 }),
  );
  const start = fc.constantFrom('', 'mongodb://', 'mongodb+srv://', 'mongodb://h/?');
  fc.assert(
    fc.property(start, fc.array(part), (scheme, parts) => void shown(scheme + parts.join(''))),
    { seed: 1, numRuns: 2000 },
  );
});

// Quadratic work on any of these would take hours.
test.each(['a', ':', '@', '%41', '[:', '?a', 'a,', 'a=b&', 'a:b,'])('a megabyte of %j is parsed to the end', (unit) => {
  const long = unit.repeat(2 ** 20 / unit.length);
  for (const start of ['', 'mongodb://', 'mongodb://[', 'mongodb://h/', 'mongodb://h/?', 'mongodb://h/?journal=']) {
    let messages;
    try {
      messages = resolveSettings(start + long).warnings;
    } catch (error) {
      expect(error).toBeInstanceOf(InvalidArgumentException);
      messages = [error.message];
    }
    expect(messages.join().length).toBeLessThan(5000);
  }
});
