import { InvalidArgumentException } from '../../src/errors/exceptions';
import { splitAddress } from '../../src/options/address';
import { findOption } from '../../src/options/option-table';
import { ReadConcern } from '../../src/options/read-concern';
import { resolveSettings } from '../../src/options/settings';
import { WriteConcern } from '../../src/options/write-concern';
import { describeSpec, specTest } from '../support/specs';

/** Runs the assertion for each key that has a value. A key with no assertion fails the test. */
function assertEach(expected, assertions) {
  for (const [key, value] of Object.entries(expected)) {
    if (!Object.hasOwn(assertions, key)) throw new Error(`Unknown assertion "${key}".`);
    if (value !== null) assertions[key](value);
  }
}

const equals = (actual) => (value) => expect(actual).toEqual(value);

/** A concern as the files write it: only what is set, under the URI's names. */
const setFields = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));

function assertHost(address, expected) {
  const { host, port, path } = splitAddress(address) as { host?: string; port?: number; path?: string };
  assertEach(expected, {
    host: equals(host ?? path),
    port: equals(port),
    // The files call a ".sock" name with no slash a host name, as the driver does.
    type: (type) => expect(path !== undefined).toBe(type === 'unix'),
  });
}

function assertCredential(credential, expected) {
  const { mechanism_properties: properties, ...fields } = expected;
  for (const [key, value] of Object.entries(fields)) {
    expect(['username', 'password', 'source', 'mechanism']).toContain(key);
    expect(credential[key]).toBe(value ?? undefined);
  }
  if (properties === null) expect(credential.properties).toEqual({});
  else if (properties !== undefined) expect(credential.properties).toMatchObject(properties);
}

function assertSettings(settings, expected) {
  const { credential, readConcern, writeConcern } = settings;
  if (expected.credential === null) expect(credential).toBeUndefined();
  assertEach(expected, {
    warning: equals(settings.warnings.length > 0),
    hosts(hosts) {
      expect(settings.hosts).toHaveLength(hosts.length);
      hosts.forEach((host, index) => assertHost(settings.hosts[index], host));
    },
    auth: (auth) =>
      assertEach(auth, {
        username: equals(credential?.username),
        password: equals(credential?.password),
        db: equals(settings.database),
      }),
    options(options) {
      for (const [key, value] of Object.entries(options)) {
        const name = findOption(key);
        expect({ key, isSet: settings.isSet(name), value: settings.options[name] }).toEqual({
          key,
          isSet: true,
          value,
        });
      }
    },
    credential: (fields) => assertCredential(credential, fields),
    readConcern: equals(setFields({ level: readConcern.getLevel() })),
    writeConcern: equals(
      setFields({
        w: writeConcern.getW(),
        wtimeoutMS: writeConcern.getWtimeout() || null,
        journal: writeConcern.getJournal(),
      }),
    ),
  });
}

function defineUriTests(file) {
  for (const { description, uri, valid, ...expected } of JSON.parse(file.text).tests) {
    specTest(file, description, () => {
      if (valid) assertSettings(resolveSettings(uri), expected);
      else expect(() => resolveSettings(uri)).toThrow(InvalidArgumentException);
    });
  }
}

function makeConcern(readConcern, writeConcern) {
  const { level, w, wtimeoutMS, journal, ...unknown } = readConcern ?? writeConcern;
  expect(unknown).toEqual({});
  return readConcern ? new ReadConcern(level) : new WriteConcern(w, wtimeoutMS, journal);
}

function defineDocumentTests(file) {
  for (const { description, valid, readConcern, writeConcern, ...expected } of JSON.parse(file.text).tests) {
    specTest(file, description, () => {
      if (!valid) return expect(() => makeConcern(readConcern, writeConcern)).toThrow(InvalidArgumentException);
      const concern = makeConcern(readConcern, writeConcern);
      assertEach(expected, {
        readConcernDocument: equals(concern.bsonSerialize()),
        writeConcernDocument: equals(concern.bsonSerialize()),
        isServerDefault: equals(concern.isDefault()),
        isAcknowledged: (value) => expect((concern as WriteConcern).isAcknowledged()).toBe(value),
      });
    });
  }
}

describeSpec('connection string', 'connection-string/tests', defineUriTests);
describeSpec('URI options', 'uri-options/tests', defineUriTests);
describeSpec('credentials', 'auth/tests/legacy', defineUriTests);
describeSpec('concerns in a connection string', 'read-write-concern/tests/connection-string', defineUriTests);
describeSpec('concerns as documents', 'read-write-concern/tests/document', defineDocumentTests);
