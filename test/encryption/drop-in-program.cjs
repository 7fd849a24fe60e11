const { randomBytes } = require('node:crypto');

const [uri, scenario, argument] = process.argv.slice(2);
const database = `db${process.pid}`;
const vault = { keyVaultNamespace: `${database}.keys`, kmsProviders: { local: { key: randomBytes(96) } } };
const algorithm = 'AEAD_AES_256_CBC_HMAC_SHA_512-Deterministic';
const nameOf = (error) => error.name;

async function explicit(mongodb) {
  const { Binary, ClientEncryption, MongoClient } = require(mongodb);
  const client = new MongoClient(uri, { autoEncryption: { ...vault, bypassQueryAnalysis: true } });
  const keyVaultClient = await MongoClient.connect(uri);
  const encryption = new ClientEncryption(keyVaultClient, vault);
  const keyId = await encryption.createDataKey('local', { keyAltNames: ['a'] });
  const value = await encryption.encrypt({ n: 1.5 }, { keyId, algorithm: 'Unindexed' });
  const fields = [
    { path: 'n', bsonType: 'int', keyId: null, queries: { queryType: 'range', min: 0, max: 9, contention: 0 } },
  ];
  const made = await encryption.createEncryptedCollection(client.db(database), 'c', {
    provider: 'local',
    createCollectionOptions: { encryptedFields: { fields } },
  });
  const range = {
    keyId: made.encryptedFields.fields[0].keyId,
    algorithm: 'Range',
    contentionFactor: 0,
    rangeOptions: { min: 0, max: 9 },
  };
  await made.collection.insertOne({ _id: 'x', n: await encryption.encrypt(4, range) });
  const { bulkWriteResult } = await encryption.rewrapManyDataKey({});
  const result = {
    version: ClientEncryption.libmongocryptVersion,
    classes: [
      keyId._bsontype,
      keyId.sub_type,
      value._bsontype,
      value.sub_type,
      client.options.autoEncryption.keyVaultNamespace === vault.keyVaultNamespace,
    ],
    decrypted: await encryption.decrypt(value),
    found: (
      await made.collection.findOne(
        await encryption.encryptExpression({ $and: [{ n: { $gt: 3 } }] }, { ...range, queryType: 'range' }),
      )
    )._id,
    damaged: await encryption.decrypt(new Binary(Buffer.from(value.buffer).fill(0, 40, 48), 6)).catch(nameOf),
    again: await encryption
      .createEncryptedCollection(client.db(database), 'c', {
        provider: 'local',
        createCollectionOptions: { encryptedFields: { fields } },
      })
      .catch(nameOf),
    rewrapped: [{ ...bulkWriteResult }, bulkWriteResult.ok, await encryption.rewrapManyDataKey({ _id: 0 })],
    names: [
      (await encryption.addKeyAltName(keyId, 'b')).keyAltNames,
      (await encryption.removeKeyAltName(keyId, 'a')).keyAltNames,
      (await encryption.getKeyByAltName('b')).keyAltNames,
    ],
    deleted: [
      await encryption.deleteKey(keyId),
      await encryption.getKey(keyId),
      (await encryption.getKeys().toArray()).length,
    ],
  };
  await Promise.all([client.close(), keyVaultClient.close()]);
  return result;
}

async function mongoose(encryptionType) {
  const { createConnection, mongo, Schema } = require('mongoose');
  const plain = await mongo.MongoClient.connect(uri);
  const encrypted = async () => {
    const keyId = await new mongo.ClientEncryption(plain, vault).createDataKey('local');
    return {
      type: String,
      encrypt:
        encryptionType === 'csfle' ? { keyId: [keyId], algorithm } : { keyId, queries: { queryType: 'equality' } },
    };
  };
  const connection = createConnection();
  const Person = connection.model(
    'Person',
    new Schema({ name: String, ssn: await encrypted(), home: { city: await encrypted() } }, { encryptionType }),
  );
  await connection.openUri(uri, { dbName: database, autoEncryption: { ...vault } });
  await Person.init();
  await Person.create({ name: 'Ada', ssn: 'first', home: { city: 'Oslo' } });
  await Object.assign(await Person.findOne({ ssn: 'first' }), { ssn: 'changed' }).save();
  const { name, ssn, home } = await Person.findOne({ ssn: 'changed', 'home.city': 'Oslo' });
  const stored = await plain.db(database).collection('people').findOne();
  const refusal = await Person.find({ ssn: /changed/ }).catch(nameOf);
  const keys = (await Person.clientEncryption().getKeys().toArray()).length;
  await Promise.all([connection.close(), plain.close()]);
  return { found: [name, ssn, home.city], subtypes: [stored.ssn.sub_type, stored.home.city.sub_type], refusal, keys };
}

({ explicit, mongoose })[scenario](argument).then((result) => console.log(JSON.stringify(result)));
