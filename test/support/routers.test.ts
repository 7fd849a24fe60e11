// The simulations' check of routing must be able to fail.
import { Command, Query } from '../../src';
import { useProbes } from '../driver/harness';
import { useReplicaSet } from './deployments';
import { Routing, startMongos } from './routers';

const set = useReplicaSet({ members: 1 });
const probe = useProbes();

test('a cursor or a transaction that moves to another mongos is listed', async () => {
  const proxies = await Promise.all([1, 2].map(() => startMongos(set.members[0])));
  const routing = new Routing();
  for (const proxy of proxies) routing.watch(proxy, 'server');
  const [first, second] = proxies.map(({ uri }) => probe({ uri }));
  try {
    await first.seed(3);
    const session = first.manager.startSession();
    session.startTransaction();
    const cursor = await first.manager.executeQuery(first.ns, new Query({}, { batchSize: 1 }), { session });
    await cursor.next();
    await cursor.next();
    expect(routing.misrouted).toEqual([]);

    const { getMore, collection, lsid, txnNumber } = first.sent('getMore')[0];
    const stray = { getMore: BigInt(getMore), collection, lsid, txnNumber: BigInt(txnNumber), autocommit: false };
    await second.manager.executeCommand('db', new Command(stray));
    expect(routing.misrouted).toEqual([
      `getMore of cursor ${getMore}`,
      expect.stringMatching(/^getMore of transaction/),
    ]);
  } finally {
    await Promise.all([first, second].map(({ manager }) => manager.close()));
    await Promise.all(proxies.map((proxy) => proxy.stop()));
  }
});
