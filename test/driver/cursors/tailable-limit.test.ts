import { Command } from '../../../src';
import { useStandalone } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { ids, useProbes } from '../harness';

const probe = useProbes(useStandalone());

describe.each([{}, { awaitData: true }, { batchSize: 1 }])('a tailable cursor ends at its limit (%j)', (options) => {
  test.each(['a Query', 'a Command'])('of %s', async (kind) => {
    const client = probe();
    await client.run({ create: client.collection, capped: true, size: 4096 });
    await client.seed(3);
    const fields = { tailable: true, limit: 2, ...options };
    const command = new Command({ find: client.collection, ...fields });
    const cursor = await (kind === 'a Query' ? client.find(fields) : client.manager.executeReadCommand('db', command));
    expect(ids(await cursor.toArray({ timeoutMS: 10_000 }))).toEqual([0, 1]);
    expect(cursor.isDead()).toBe(true);
    await eventually(async () => (await client.run({ serverStatus: 1 })).metrics.cursor.open.total === 0);
  });
});
