// Encryption beside `mongodb`, with the same addon. Each figure is the median of rounds that rotate the contestants' order.
import { randomBytes } from 'node:crypto';
import Module from 'node:module';
import { ClientEncryption, MongoClient } from 'mongodb';
import { Client } from 'mongowire/library';
import { buildAddon } from '../test/encryption/addon';
import { fromCondaForge } from '../test/support/conda-forge';
import { startStandalone } from '../test/support/deployments';

const [WARM_UP, ROUNDS] = [3, 15];
const VAULT = { keyVaultNamespace: 'bench.keys', kmsProviders: { local: { key: randomBytes(96) } } };
const algorithm = 'AEAD_AES_256_CBC_HMAC_SHA_512-Deterministic';
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

async function compare(
  task: string,
  calls: number,
  contestants: Record<string, () => Promise<unknown>>,
): Promise<void> {
  const all = Object.entries(contestants).map(([name, call]) => ({
    name,
    call,
    time: [] as number[],
    cpu: [] as number[],
  }));
  const results = await Promise.all(all.map(async ({ call }) => JSON.stringify(await call())));
  if (new Set(results).size !== 1 || !results[0].includes('value 0001'))
    throw new Error(`${task}: the results are wrong.`);
  for (let round = -WARM_UP; round < ROUNDS; round++) {
    for (let at = 0; at < all.length; at++) {
      const { call, time, cpu } = all[(round + WARM_UP + at) % all.length];
      const [start, usage] = [performance.now(), process.cpuUsage()];
      for (let count = 0; count < calls; count++) await call();
      const { user, system } = process.cpuUsage(usage);
      if (round < 0) continue;
      time.push(((performance.now() - start) * 1000) / calls);
      cpu.push((user + system) / calls);
    }
  }
  for (const each of all) {
    const figure = (kind: 'time' | 'cpu') =>
      `${median(each[kind]).toFixed(0)} µs (${(median(all[0][kind]) / median(each[kind])).toFixed(2)}x)`;
    console.log(`${task}, ${each.name}: ${figure('time')}, CPU ${figure('cpu')}`);
  }
}

async function main(): Promise<void> {
  [process.env.NODE_PATH, process.env.MONGOMS_SYSTEM_BINARY] = [await buildAddon(), await fromCondaForge('8.0')];
  (Module as any)._initPaths();
  const server = await startStandalone();
  // `mongodb` has no query analysis of its own, so it encrypts its filter explicitly.
  const autoEncryption = { ...VAULT, bypassAutoEncryption: true };
  const [official, ours] = [
    new MongoClient(server.uri, { autoEncryption: { ...autoEncryption } }),
    new Client(server.uri, { autoEncryption }),
  ];
  const explicit = { official: new ClientEncryption(official, VAULT), ours: ours.createClientEncryption(VAULT) };
  const keyId = await explicit.ours.createDataKey('local');
  const options = { keyId, algorithm } as const;
  const fieldsOf = (count: number) => Array.from({ length: count }, (_, n) => String(n + 1).padStart(4, '0'));
  const encrypt = { keyId: [keyId], bsonType: 'string', algorithm };
  const schemaMap = {
    'bench.small': {
      bsonType: 'object',
      properties: Object.fromEntries(fieldsOf(3).map((n) => [`key${n}`, { encrypt }])),
    },
  };
  const automatic = new Client(server.uri, { autoEncryption: { ...VAULT, schemaMap } });
  try {
    for (const [name, count] of Object.entries({ large: 1500, small: 3 })) {
      const document = { _id: 1 };
      for (const n of fieldsOf(count)) document[`key${n}`] = await explicit.ours.encrypt(`value ${n}`, options);
      await ours.db('bench').collection(name).insertOne(document);
    }
    const on = (name: string): any[] =>
      [official, ours, automatic].map((client) => client.db('bench').collection(name));
    const [large, small] = [on('large'), on('small')];
    await compare('decrypt-1500', 10, { mongodb: () => large[0].findOne({}), library: () => large[1].findOne({}) });
    await compare('encrypted-find-one', 500, {
      mongodb: async () => small[0].findOne({ key0001: await explicit.official.encrypt('value 0001', options as any) }),
      library: async () => small[1].findOne({ key0001: await explicit.ours.encrypt('value 0001', options) }),
      automatic: () => small[2].findOne({ key0001: 'value 0001' }),
    });
  } finally {
    await Promise.all([official.close(), ours.close(), automatic.close()]);
    await server.stop();
  }
}

void main();
