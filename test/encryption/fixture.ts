// A replica set behind a proxy that keeps all that is sent, and clients that encrypt.
import { randomBytes } from 'node:crypto';
import { ClientEncryption, type Document, UUID } from '../../src';
import { Client, type ClientOptions } from '../../src/library';
import { startReplicaSet, use } from '../support/deployments';
import { TcpProxy } from '../support/tcp-proxy';

export const DETERMINISTIC = ClientEncryption.AEAD_AES_256_CBC_HMAC_SHA_512_DETERMINISTIC;
export const RANDOM = ClientEncryption.AEAD_AES_256_CBC_HMAC_SHA_512_RANDOM;
export const MASTER_KEY = randomBytes(96);
export const VAULT = { keyVaultNamespace: 'vault.keys', kmsProviders: { local: { key: MASTER_KEY } } };

export const encrypted = (keyId: UUID, bsonType = 'string', algorithm = DETERMINISTIC) => ({
  encrypt: { keyId: [keyId], bsonType, algorithm },
});
export const objectOf = (properties: Document) => ({ bsonType: 'object', properties });

/** `args` go to the mongod. */
export function useFixture(args: string[] = []) {
  const clients: Client[] = [];
  const fixture = use(async () => {
    const set = await startReplicaSet({ members: 1, args: ['--setParameter', 'enableTestCommands=1', ...args] });
    const proxy = await TcpProxy.start(set.members[0]);
    const plain = new Client(set.uri);
    const encryption = plain.createClientEncryption(VAULT);
    const keyId = await encryption.createDataKey('local', { keyAltNames: ['main'] });
    const sent: { name: string; bytes: Buffer }[] = [];
    let count = 0;
    return {
      ...{ set, proxy, plain, encryption, keyId, sent },
      /** A client through the proxy, which is closed after the test. */
      open(autoEncryption: Document = {}, options: ClientOptions = {}): Client {
        proxy.onRequest = (frame) =>
          void (frame.isHello || sent.push({ name: frame.name, bytes: Buffer.from(frame.bytes) }));
        clients.push(new Client(proxy.uri, { ...options, autoEncryption: { ...VAULT, ...autoEncryption } }));
        return clients.at(-1)!;
      },
      /** The name of a new collection of the database `db`, where `ssn` is encrypted. */
      async people(kind: 'csfle' | 'queryable' = 'csfle'): Promise<string> {
        const name = `people${++count}`;
        const fields = [{ path: 'ssn', bsonType: 'string', keyId, queries: { queryType: 'equality' } }];
        const validator = { $jsonSchema: objectOf({ ssn: encrypted(keyId) }) };
        await plain.db('db').createCollection(name, kind === 'csfle' ? { validator } : { encryptedFields: { fields } });
        return name;
      },
      wasSent: (secret: string | Buffer): boolean => sent.some(({ bytes }) => bytes.includes(secret)),
      async stop() {
        await plain.close();
        await proxy.stop();
        await set.stop();
      },
    };
  });
  afterEach(async () => {
    await Promise.all(clients.splice(0).map((client) => client.close()));
    fixture.sent.length = 0;
    fixture.proxy.onReply = undefined;
  });
  return fixture;
}
