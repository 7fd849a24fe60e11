import { once } from 'node:events';
import { useReplicaSet } from '../../support/deployments';
import { CLIENT_OPTIONS, failNext, outcomeOf, outcomesOf, testSameCalls } from '../crud/same-calls';

const server = useReplicaSet({ members: 1 });
const QUICK = { maxAwaitTimeMS: 20 };
const opened = async (stream) => (await stream.tryNext(), stream);
const withoutToken = ({ _id, ...change }) => change;

testSameCalls(server, {
  'as an iterator, and after close()': async ({ c }) => {
    const stream = c.watch([{ $match: { operationType: 'update' } }], {
      ...QUICK,
      fullDocument: 'updateLookup',
    });
    const before = [stream.resumeToken, stream.closed, stream.namespace, String(stream.type), await stream.tryNext()];
    await c.updateOne({ _id: 1 }, { $set: { b: 1 } });
    const change = [await stream.hasNext(), stream.bufferedCount(), withoutToken(await stream.next())];
    const listening = await outcomeOf(() => stream.on('change', () => {}));
    await Promise.all([once(stream, 'close'), stream.close()]);
    const after = await outcomesOf(...['next', 'hasNext', 'tryNext', 'stream'].map((name) => () => stream[name]()));
    return [before, change, listening, stream.closed, after];
  },
  'as an emitter, until its collection is dropped': async ({ c }) => {
    const [stream, seen] = [c.watch([], QUICK), []];
    const ending = new Promise<void>((resolve) =>
      stream.on('change', ({ operationType }) => void (seen.push(operationType) === 3 && resolve())),
    );
    const closing = once(stream, 'close');
    await once(stream, 'resumeTokenChanged');
    const reading = await outcomeOf(() => stream.next());
    await c.insertOne({ _id: 4 });
    await c.drop();
    await Promise.all([ending, closing]);
    return [seen, reading, stream.closed];
  },
  'a loop that outlives its collection': async ({ c }) => {
    const [stream, seen] = [await opened(c.watch([], QUICK)), []];
    await c.drop();
    const loop = async () => {
      for await (const { operationType } of stream) seen.push(operationType);
    };
    return [await outcomeOf(loop), seen, stream.closed];
  },
  'of a database and a client, resumed by itself and by a token': async ({ client, db, c }) => {
    const [ofDb, ofClient] = [await opened(db.watch(QUICK)), await opened(client.watch([], QUICK))];
    await failNext(client, ['getMore'], { closeConnection: true });
    await c.insertMany([{ _id: 4 }, { _id: 5 }]);
    const first = await ofDb.next();
    const later = c.watch([], { ...QUICK, resumeAfter: ofDb.resumeToken });
    const [second] = await once(later.stream(), 'data');
    const changes = [first, second, await ofClient.next()].map(withoutToken);
    await Promise.all([ofDb, ofClient, later].map((stream) => stream.close()));
    return changes;
  },
  'a failure is an error event, and closes it': async ({ c }) => {
    const stream = c.watch([{ $other: 1 }]).on('change', () => {});
    return [await once(stream, 'error'), stream.closed];
  },
  'a waiting read, when it or its client closes': async ({ m, uri }) => {
    const client = new m.MongoClient(uri, CLIENT_OPTIONS);
    const waiting = async () => {
      const stream = await opened(client.db('both').watch([], { maxAwaitTimeMS: 300 }));
      const [read] = [outcomeOf(() => stream.next()), await once(client, 'commandStarted')];
      return [stream, read];
    };
    const [first, firstRead] = await waiting();
    await first.close();
    const [second, secondRead] = await waiting();
    await client.close();
    return [await firstRead, await secondRead, second.closed];
  },
});
