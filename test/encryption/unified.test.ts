// The specification's unified tests. Requests to a cloud's KMS go to a mock, which cannot open the key that AWS wrapped for
// them. So it gives another, and the files' ciphertexts are replaced with that key's.
import { inspect } from 'node:util';
import { Binary, BSONRegExp, BSONSymbol, Code, Int32, ObjectId, Timestamp, UUID } from '../../src';
import { specJson } from '../support/specs';
import { use } from '../support/deployments';
import { useKeyServices } from '../unified/encryption';
import { isDocument, mapValues } from '../unified/format';
import { REPLICA_SET } from '../unified/platforms';
import { describeUnified } from '../unified/suite';
import { CREDENTIALS, STAND_IN_KEY, startCloudMock } from './cloud-mock';
import { DETERMINISTIC, RANDOM, VAULT } from './fixture';
import { startKeyServers } from './key-servers';

/** The values, by the first bytes after a ciphertext's header. */
const VALUES = {
  c23fb7ce: 'string0',
  '0ddc3828': 'string1',
  '43be8758': 'string2',
  '9438d511': 'string0',
  c9fa7e95: 'abc',
  '9a44cfaa': new ObjectId('a'.repeat(24)),
  '3a6bc399': new BSONSymbol('test'),
  '3cd5c955': new Int32(123),
  '07f28765': new Binary(Buffer.alloc(3)),
  aef32026: new Code('var x = 1;'),
  '24768ce0': new Timestamp({ t: 123, i: 456 }),
  '567c4ce1': new BSONRegExp('test'),
  e6c37bbb: new Date(123),
};

const mock = use(startCloudMock);
const servers = use(() => startKeyServers(mock.authority));

useKeyServices((providers) => {
  const fill = (fields, name: string) =>
    mapValues(fields, (value, field) => {
      if (!value.$$placeholder) return value;
      if (field === 'key')
        return specJson('client-side-encryption/tests/unified/localKMS.json').createEntities[0].client.autoEncryptOpts
          .kmsProviders.local.key;
      return field === 'endpoint' ? `localhost:${servers.kmip}` : CREDENTIALS[name.split(':')[0]][field];
    });
  return mock.routeFor(mapValues(providers, fill));
});

async function withStandInKey(
  value: any,
  encrypt: (value: unknown, keyId: UUID, algorithm: string) => Promise<Binary>,
): Promise<any> {
  if (Array.isArray(value)) return Promise.all(value.map((each) => withStandInKey(each, encrypt)));
  if (isDocument(value)) return Object.fromEntries(await withStandInKey(Object.entries(value), encrypt));
  const bytes = value?.sub_type === 6 ? Buffer.from(value.buffer) : undefined;
  const plain = bytes && VALUES[bytes.toString('hex', 18, 22)];
  return plain === undefined
    ? value
    : encrypt(plain, new UUID(bytes!.subarray(1, 17)), bytes![0] === 1 ? DETERMINISTIC : RANDOM);
}

describeUnified(['client-side-encryption'], {
  platforms: [REPLICA_SET],
  adapt(test, site) {
    const encryption = site.internal.createClientEncryption({ ...VAULT, keyVaultNamespace: 'standIn.keys' });
    const keys = new Map<string, Promise<unknown>>();
    const store = async (_id: UUID) => {
      if (await encryption.getKey(_id)) return;
      const key = await encryption.getKey(await encryption.createDataKey('local', { keyMaterial: STAND_IN_KEY }));
      await site.command('standIn', { insert: 'keys', documents: [{ ...key, _id }], writeConcern: { w: 'majority' } });
    };
    // The same ciphertext each time, for a random one too.
    const made = new Map<string, Promise<Binary>>();
    return withStandInKey(test, async (value, keyId, algorithm) => {
      if (!keys.has(String(keyId))) keys.set(String(keyId), store(keyId));
      await keys.get(String(keyId));
      const name = `${keyId} ${algorithm} ${inspect(value)}`;
      return made.get(name) ?? made.set(name, encryption.encrypt(value, { keyId, algorithm })).get(name)!;
    });
  },
});
