// How long close() waits, and for what, in virtual time.
import { finished } from 'node:stream/promises';
import { failureOf, range } from '../driver/harness';
import { World } from './world/world';

const CLOSED = 'The Manager has been closed.';

/** Runs `program` with a connected client. Each command named in `workMS` takes the server that long. */
function withClient(workMS: Record<string, number>, program: (world: World, client: any, c: any) => Promise<unknown>) {
  return () =>
    new World({ documentsPerBatch: 101 }).run(async (world) => {
      const client = await new world.library.Client(world.uri, { maxPoolSize: 2 }).connect();
      world.network.rule = ({ name }) => (name in workMS ? { workMS: workMS[name] } : undefined);
      await program(world, client, client.db('db').collection('c'));
      await world.sleep(5);
      expect([...world.holders, ...world.network.openLinks]).toEqual([]);
    });
}

async function timeOf(world: World, work: Promise<unknown>): Promise<number> {
  const start = world.now;
  await work;
  return world.now - start;
}

const statesOf = (world: World) => world.deployment.sessions.transactions.map(({ state }) => state);

test(
  'a rollback does not wait for the calls that hold the pool',
  withClient({ find: 60_000 }, async (world, client, c) => {
    const session = client.startSession();
    session.startTransaction();
    await c.insertOne({}, { session });
    const reads = range(4).map(() => failureOf(c.findOne()));
    await world.sleep(100);
    expect(await timeOf(world, client.close())).toBeLessThan(20);
    expect(statesOf(world)).toEqual(['aborted']);
    for (const { message } of await Promise.all(reads)) expect(message).toBe(CLOSED);
  }),
);

test(
  'a stalled endSessions is not worth a wait',
  withClient({ endSessions: 60_000 }, async (world, client) => {
    expect(await timeOf(world, client.close())).toBeLessThan(250);
    expect(world.network.exchanges.map(({ name }) => name)).toContain('endSessions');
  }),
);

test(
  'a stalled rollback gets two seconds',
  withClient({ abortTransaction: 60_000 }, async (world, client, c) => {
    const session = client.startSession();
    session.startTransaction();
    await c.insertOne({}, { session });
    expect(Math.round((await timeOf(world, client.close())) / 100)).toBe(20);
  }),
);

describe('with drainMS', () => {
  test(
    'running and waiting calls finish, new ones are refused, and it waits no longer than it must',
    withClient({ insert: 300 }, async (world, client, c) => {
      const writes = range(6).map((_id) => c.insertOne({ _id }));
      const closing = client.close({ drainMS: 10_000 });
      await expect(c.findOne()).rejects.toThrow(CLOSED);
      expect(() => client.startSession()).toThrow(CLOSED);
      expect(Math.round((await timeOf(world, closing)) / 100)).toBe(9);
      await Promise.all(writes);
      expect(world.deployment.storage.find('db.c')).toHaveLength(6);
    }),
  );

  test(
    'what outlasts it is ended, and says what is known of it',
    withClient({ insert: 60_000 }, async (world, client, c) => {
      const failures = range(3).map((_id) => failureOf(c.insertOne({ _id })));
      expect(await timeOf(world, client.close({ drainMS: 1000 }))).toBeLessThan(1300);
      const unknown = (await Promise.all(failures)).map((error) => error.getUnknownIndexes?.());
      expect(unknown).toEqual([[0], [0], undefined]);
    }),
  );

  test(
    'withTransaction goes on to its commit, and an idle transaction is rolled back',
    withClient({}, async (world, client, c) => {
      const [idle, session] = [client.startSession(), client.startSession()];
      idle.startTransaction();
      await c.insertOne({ _id: 'idle' }, { session: idle });
      const running = session.withTransaction(async () => {
        for (const _id of range(3)) await world.sleep(500).then(() => c.insertOne({ _id }, { session }));
      });
      expect(await timeOf(world, client.close({ drainMS: 10_000 }))).toBeLessThan(1600);
      await running;
      expect(statesOf(world)).toEqual(['aborted', 'committed']);
    }),
  );

  test(
    'toArray reads to its end',
    withClient({ getMore: 100 }, async (world, client, c) => {
      world.deployment.storage.seed(
        'db.c',
        range(500).map((_id) => ({ _id, text: 'x'.repeat(20_000) })),
      );
      const documents = c.find().toArray();
      await client.close({ drainMS: 10_000 });
      expect(await documents).toHaveLength(500);
    }),
  );

  test(
    'a stream of writes and an upload are fed to their ends',
    withClient({}, async (world, client) => {
      async function* models() {
        for (const _id of range(3)) yield await world.sleep(200).then(() => ({ insertOne: { document: { _id } } }));
      }
      const bucket = new world.library.GridFSBucket(client.db('db'));
      const [stream, upload] = [client.manager.streamBulkWrite('db.c', models()), bucket.openUploadStream('early')];
      const closing = client.close({ drainMS: 10_000 });
      await expect(finished(bucket.openUploadStream('late').end('text'))).rejects.toThrow(CLOSED);
      await world.sleep(1000);
      await finished(upload.end('text'));
      expect(await timeOf(world, closing)).toBeLessThan(20);
      expect((await stream).getInsertedCount()).toBe(3);
      expect(world.deployment.storage.find('db.fs.files')).toMatchObject([{ filename: 'early' }]);
    }),
  );

  test(
    "a change stream's wait is not waited for",
    withClient({}, async (world, client, c) => {
      const failure = failureOf((await c.watch()).next());
      expect(await timeOf(world, client.close({ drainMS: 10_000 }))).toBeLessThan(50);
      expect((await failure).message).toBe(CLOSED);
    }),
  );

  test(
    'a wrong value or name is refused, and closes nothing',
    withClient({}, async (_, client, c) => {
      await expect(client.close({ drainMS: -1 })).rejects.toThrow('drainMS');
      await expect(client.close({ drainMs: 1 })).rejects.toThrow('"drainMS"');
      expect(await c.findOne()).toBeNull();
      await client.close();
    }),
  );
});
