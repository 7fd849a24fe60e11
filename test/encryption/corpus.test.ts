// The specification's corpus and limits. Of the corpus's five keys only the local one can be opened here, so the others are
// replaced with it, and only the local ciphertexts are compared with the published ones.
import { Binary, decode, type Document, EJSON, encode, EncryptionException, Int32, UUID } from '../../src';
import { describeSpec, specJson, specText } from '../support/specs';
import { DETERMINISTIC, RANDOM, useFixture } from './fixture';

// A document of 16 MiB and its oplog entry may not fit in the usual small cache.
const fixture = useFixture(['--wiredTigerCacheSizeGB', '1']);
const typeMap = { lossless: true };
const read = (path: string): Document => EJSON.parse(specText(`client-side-encryption/${path}`), { relaxed: false });
const kmsProviders = () => ({
  local: specJson('client-side-encryption/tests/unified/localKMS.json').createEntities[0].client.autoEncryptOpts
    .kmsProviders.local,
});
const hexOf = (value: unknown): string => encode({ value }).toString('hex');

/** `EJSON` reads neither of the two deprecated types as what it is. */
function corpusOf(name: string): Document {
  const corpus = read(`corpus/${name}.json`);
  for (const entry of Object.values<Document>(corpus)) {
    if (entry.value instanceof Binary) continue;
    if (entry.type === 'undefined') entry.value = decode(Buffer.from('0800000006760000', 'hex'), typeMap).v;
    if (entry.type !== 'dbPointer') continue;
    const [namespace, id] = [Buffer.from(`${entry.value.db}.${entry.value.collection}\0`), entry.value.oid.id];
    const bytes = Buffer.concat([
      Buffer.from([namespace.length + 24, 0, 0, 0, 12, 118, 0, namespace.length, 0, 0, 0]),
      namespace,
      id,
      Buffer.alloc(1),
    ]);
    entry.value = decode(bytes, typeMap).v;
  }
  return corpus;
}

describeSpec(
  'corpus',
  'client-side-encryption/corpus',
  () =>
    test.each(['on the server', 'in schemaMap'])('with the schema %s', async (where) => {
      const [corpus, published, $jsonSchema] = [
        corpusOf('corpus'),
        corpusOf('corpus-encrypted'),
        read('corpus/corpus-schema.json'),
      ];
      const db = fixture.plain.db(`corpus${where.length}`, { typeMap });
      const vault = { keyVaultNamespace: `${db.databaseName}.keys`, kmsProviders: kmsProviders() };
      const ids: Record<string, UUID> = {};
      for (const kms of ['local', 'aws', 'azure', 'gcp', 'kmip']) {
        const { _id, keyAltNames } = read(`corpus/corpus-key-${kms}.json`);
        await db
          .collection('keys')
          .insertOne({ ...read('corpus/corpus-key-local.json'), _id: (ids[kms] = _id), keyAltNames });
      }
      const isLocal = where === 'in schemaMap';
      await db.createCollection('coll', isLocal ? {} : { validator: { $jsonSchema } });
      const encryption = fixture.plain.createClientEncryption(vault);
      const client = fixture.open({
        ...vault,
        schemaMap: isLocal ? { [`${db.databaseName}.coll`]: $jsonSchema } : undefined,
      });
      const copy = { ...corpus };
      for (const [name, entry] of Object.entries<Document>(corpus)) {
        if (entry.method !== 'explicit') continue;
        const key = entry.identifier === 'id' ? { keyId: ids[entry.kms] } : { keyAltName: entry.kms };
        const encrypting = encryption.encrypt(entry.value, {
          ...key,
          algorithm: entry.algo === 'det' ? DETERMINISTIC : RANDOM,
        });
        if (entry.allowed) copy[name] = { ...entry, value: await encrypting };
        else await expect(encrypting).rejects.toThrow(EncryptionException);
      }
      const collection = client.db(db.databaseName, { typeMap }).collection('coll');
      await collection.insertOne(copy);
      expect(hexOf(await collection.findOne())).toBe(hexOf(corpus));

      const stored = (await db.collection('coll').findOne())!;
      const local = Object.entries<Document>(published).filter(([, { kms }]) => kms === 'local');
      expect(local.length).toBeGreaterThan(100);
      for (const [name, { algo, allowed, value }] of local) {
        expect([name, hexOf(stored[name].value) === hexOf(value)]).toEqual([name, algo === 'det' || !allowed]);
        if (allowed)
          expect([name, hexOf(await encryption.decrypt(value, { typeMap }))]).toEqual([
            name,
            hexOf(corpus[name].value),
          ]);
      }
      for (const { allowed, value } of Object.values<Document>(stored)) if (allowed) expect(value.sub_type).toBe(6);
    }),
  { filter: ({ name }) => name === 'corpus.json' },
);

describeSpec(
  'limits',
  'client-side-encryption/limits',
  () => {
    const MIB = 1024 * 1024;
    const a = (length: number) => ({ unencrypted: 'a'.repeat(length) });
    const count = (name: string): number => fixture.sent.splice(0).filter((each) => each.name === name).length;
    const open = () => fixture.open({ keyVaultNamespace: 'limits.keys', kmsProviders: kmsProviders() });
    beforeAll(async () => {
      const db = fixture.plain.db('limits');
      await db.collection('keys').insertOne(read('limits/limits-key.json'));
      await db.createCollection('coll', { validator: { $jsonSchema: read('limits/limits-schema.json') } });
      await db.createCollection('coll2', { encryptedFields: read('limits/limits-encryptedFields.json') });
    });

    test('documents may grow past 2 MiB and up to 16, and bulks are cut at 2', async () => {
      const [collection, document] = [open().db('limits').collection('coll'), read('limits/limits-doc.json')];
      await collection.insertOne({ _id: 'over_2mib_under_16mib', ...a(2 * MIB) });
      await collection.insertOne({ _id: 'encryption_exceeds_2mib', ...document, ...a(2 * MIB - 2000) });
      expect(count('insert')).toBe(2);
      await collection.insertMany([1, 2].map((n) => ({ _id: `over_2mib_${n}`, ...a(2 * MIB) })));
      expect(count('insert')).toBe(2);
      await collection.insertMany(
        [1, 2].map((n) => ({ _id: `encryption_exceeds_2mib_${n}`, ...document, ...a(2 * MIB - 2000) })),
      );
      expect(count('insert')).toBe(2);
      await collection.insertOne({ _id: 'under_16mib', ...a(16 * MIB - 2000) });
      await expect(
        collection.insertOne({ _id: 'encryption_exceeds_16mib', ...document, ...a(16 * MIB - 2000) }),
      ).rejects.toThrow(/large/);
    });

    test("the client's bulks are cut at 2 MiB too", async () => {
      const [client, document] = [open(), read('limits/limits-qe-doc.json')];
      for (const fields of [a(2 * MIB - 1500), { ...document, foo: 'a'.repeat(2 * MIB - 3500 - 1) }]) {
        const models = [1, 2].map((n) => ({
          name: 'insertOne' as const,
          namespace: 'limits.coll2',
          document: { n: new Int32(n), ...fields },
        }));
        expect(await client.bulkWrite(models)).toMatchObject({ insertedCount: 2 });
        expect(count('bulkWrite')).toBe(2);
      }
    });
  },
  { filter: ({ name }) => name === 'limits-doc.json' },
);
