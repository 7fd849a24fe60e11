// A `bulkWrite` command whose results do not fit one reply has a cursor, which each attempt opens anew.
import { range } from '../driver/harness';
import { World } from './world/world';

test.each(['replica set', 'mongoses', 'load balancer'] as const)(
  'on %s, the cursor of an attempt that failed its write concern is killed where it is',
  (topology) =>
    new World({ topology, resultsPerBatch: 2 }).run(async ({ driver, network, deployment, uri, clock }) => {
      const sent = (name: string) => network.exchanges.filter((each) => each.name === name);
      network.rule = ({ name }) =>
        name === 'bulkWrite' && sent(name).length === 1 ? { concernError: 'retryable' } : undefined;
      const bulk = new driver.BulkWriteCommand({ verboseResults: true });
      for (const _id of range(5)) bulk.insertOne('db.c', { _id });
      expect((await new driver.Manager(uri).executeBulkWriteCommand(bulk)).getInsertedCount()).toBe(5);
      await clock.sleep(100);
      expect([sent('bulkWrite').length, sent('killCursors').length, deployment.cursors.open.size]).toEqual([2, 1, 0]);
      expect(sent('killCursors')[0].link.address).toBe(sent('bulkWrite')[0].link.address);
    }),
);
