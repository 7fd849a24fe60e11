import { once } from 'node:events';
import { inspect } from 'node:util';
import { BulkWrite, Command, Manager, Query } from '../../src';
import * as library from '../../src/library';
import { useReplicaSet } from '../support/deployments';

const set = useReplicaSet({ members: 1 });
const wrap = <T extends object>(handle: T): T => new Proxy(handle, {});

/** The members of a handle's classes, down to Node's own. */
function membersOf(handle: object) {
  const members = new Map<string | symbol, PropertyDescriptor>();
  for (
    let at = Object.getPrototypeOf(handle);
    !/^(Object|EventEmitter)$/.test(at.constructor.name);
    at = Object.getPrototypeOf(at)
  )
    for (const name of Reflect.ownKeys(at))
      if (name !== 'constructor') members.set(name, Object.getOwnPropertyDescriptor(at, name)!);
  return members;
}

test('every member of every handle reaches its state through a Proxy', async () => {
  const makers = {
    Manager: ({ manager }) => manager,
    Server: ({ manager }) => manager.selectServer(),
    Session: (client) => client.startSession(),
    Cursor: ({ manager }) => manager.executeQuery('members.things', new Query({})),
    Client: (client) => client,
    Database: (client) => client.db('members'),
    Admin: (client) => client.db('members').admin(),
    Collection: (client) => client.db('members').collection('things'),
    FindCursor: (client) => client.db('members').collection('things').find(),
    AggregationCursor: (client) => client.db('members').collection('things').aggregate(),
    GridFSBucket: (client) => new library.GridFSBucket(client.db('members')),
    // With a change for each member to read, none of them waits.
    ChangeStream: async (client) => {
      const changes = await client.db('members').watch();
      await client
        .db('members')
        .collection('changed')
        .insertMany(Array.from(membersOf(changes), () => ({})));
      return changes;
    },
  };
  const faults: string[] = [];
  for (const [kind, make] of Object.entries(makers)) {
    const client = new library.Client(set.uri);
    const handle = wrap(await Promise.resolve(make(client)));
    const members = [...membersOf(handle)].sort(
      ([a], [b]) => Number(/close|Dispose|end/.test(String(a))) - Number(/close|Dispose|end/.test(String(b))),
    );
    expect(members.length).toBeGreaterThan(8);
    for (const [name, { value }] of members) {
      try {
        const result = await (typeof value === 'function' ? handle[name]() : handle[name]);
        result?.on?.('error', () => {});
      } catch (error: any) {
        if (/private member|Receiver must be/.test(error.message)) faults.push(`${kind}.${String(name)}`);
      }
    }
    await client.close();
  }
  expect(faults).toEqual([]);
});

test('handles behind a Proxy do their work, and are taken as arguments', async () => {
  const own = new library.Client(set.uri);
  const client = wrap(own);
  const db = wrap(client.db('proxies'));
  const things = wrap(await db.createCollection<{ _id: number }>('things'));
  const changes = wrap(await things.watch());
  const session = wrap(client.startSession());
  await session.withTransaction(() => things.insertOne({ _id: 1 }, { session }));
  session.startTransaction();
  await things.insertOne({ _id: 2 }, { session });
  await session.abortTransaction();
  const cursor = wrap(things.find());
  expect(cursor.sort({ _id: 1 })).toBe(cursor);
  expect(await cursor.toArray()).toEqual([{ _id: 1 }]);
  expect(await changes.next()).toMatchObject({ documentKey: { _id: 1 } });

  const bucket = wrap(new library.GridFSBucket(db));
  await once(bucket.openUploadStream('file').end('text'), 'finish');
  expect(String(Buffer.concat(await bucket.openDownloadStreamByName('file').toArray()))).toBe('text');

  const manager: Manager = wrap(client.manager);
  const bulk = new BulkWrite();
  bulk.insert({ _id: 3 });
  await wrap(await manager.selectServer()).executeBulkWrite('proxies.things', bulk, { session });
  expect(await wrap(await manager.executeCommand('proxies', new Command({ count: 'things' }))).next()).toMatchObject({
    n: 2,
  });
  expect(inspect([db, things, cursor])).not.toContain('self');
  await client.close();
});
