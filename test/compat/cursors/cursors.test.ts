import { useStandalone } from '../../support/deployments';
import { CLIENT_OPTIONS, outcomesOf, testSameCalls } from '../crud/same-calls';

const server = useStandalone();
const stateOf = (cursor) => [cursor.id?.isZero(), cursor.closed, cursor.killed, cursor.bufferedCount()];
const readsOf = (cursor) =>
  outcomesOf(...['next', 'tryNext', 'hasNext', 'toArray'].map((name) => () => cursor[name]()));

testSameCalls(server, {
  'its state and events, to the end and after a rewind': async ({ c }) => {
    const cursor = c.find().batchSize(2);
    const seen = [stateOf(cursor)];
    cursor.on('close', () => seen.push(['close']));
    for (let i = 0; i < 4; i++) seen.push([await cursor.next(), stateOf(cursor)]);
    seen.push(await readsOf(cursor), await outcomesOf(() => cursor.limit(1)));
    cursor.rewind();
    return [stateOf(cursor), await cursor.toArray(), stateOf(cursor), seen];
  },
  'reads after close() and after a failure': async ({ c, sent }) => {
    const [unread, killed, whole, failed] = [c.find(), c.find().batchSize(2), c.find(), c.find({ $x: 1 })];
    await Promise.all([killed.next(), whole.next()]);
    await Promise.all([unread.close(), killed.close(), whole.close()]);
    const reads = await outcomesOf(...[unread, killed, whole, failed].map((cursor) => () => readsOf(cursor)));
    return [reads, killed.killed, sent.filter((command) => command.killCursors).length];
  },
  'closing the client closes its cursors': async ({ m, uri }) => {
    const client = new m.MongoClient(uri, CLIENT_OPTIONS);
    const cursor = client.db('both').collection('c').find().batchSize(1);
    let closes = 0;
    await cursor.on('close', () => closes++).next();
    await client.close();
    return [closes, stateOf(cursor), await readsOf(cursor)];
  },
  'map, transform and the buffer': async ({ c }) => {
    const cursor = c.find().map(({ a }) => a);
    await cursor.hasNext();
    return outcomesOf(
      () => [stateOf(cursor), cursor.readBufferedDocuments(1)],
      () => cursor.next(),
      () => [cursor.readBufferedDocuments(), stateOf(cursor)],
      () => Object.assign(c.find(), { transform: ({ a }) => a * 2 }).toArray(),
      () =>
        c
          .find()
          .map(async ({ a }) => a)
          .map((promise) => typeof promise)
          .toArray(),
      () =>
        c
          .find()
          .map(() => null)
          .next(),
      () => cursor.clone().toArray(),
    );
  },
  'loops and streams': async ({ c }) => {
    const [seen, left] = [[], c.find().batchSize(1)];
    for await (const document of left) if (seen.push(document) === 2) break;
    await c.find().forEach(({ a }) => seen.push(a) < 4);
    return [
      seen,
      left.killed,
      await c.find().batchSize(2).stream().toArray(),
      await outcomesOf(() => c.find({ $x: 1 }).stream().toArray()),
    ];
  },
  'the setters of find': async ({ c, sent }) => {
    const cursor = c
      .find()
      .filter({ a: { $gt: 0 } })
      .sort('a', -1)
      .allowDiskUse()
      .skip(1)
      .limit(5)
      .project({ _id: 0 });
    cursor.hint('_id_').comment('why').maxTimeMS(9000).collation({ locale: 'en' }).withReadConcern('local');
    cursor.addCursorFlag('noCursorTimeout', true).addQueryModifier('$showDiskLoc', false);
    const documents = await cursor.toArray();
    const { sort, readConcern, ...command } = sent[0];
    return [
      documents,
      command,
      readConcern.level,
      String(cursor.namespace),
      cursor.readConcern,
      cursor.readPreference.mode,
    ];
  },
  count: ({ c }) =>
    c
      .find({ a: { $gt: 1 } })
      .skip(1)
      .count(),
  'wrong settings': ({ c }) =>
    outcomesOf(
      ...['limit', 'skip', 'batchSize', 'maxTimeMS', 'maxAwaitTimeMS'].map((name) => () => c.find()[name]('1')),
      ...['limit', 'skip', 'batchSize', 'sort'].map((name) => () => c.find({}, { tailable: true })[name](1)),
      () => c.find().addCursorFlag('other', true),
      () => c.find().addCursorFlag('tailable', 1),
      () => c.find().addQueryModifier('$other', 1),
      () => c.find().allowDiskUse(),
      () => c.find().withReadPreference(5),
      () => c.find().forEach(),
    ),
  'a tailable cursor by its flags': async ({ db }) => {
    const log = await db.createCollection('log', { capped: true, size: 4096 });
    await log.insertOne({ _id: 1 });
    const cursor = log.find().addCursorFlag('tailable', true).addCursorFlag('awaitData', true).maxAwaitTimeMS(10);
    const seen = [await cursor.next(), await cursor.tryNext(), cursor.closed];
    await log.insertOne({ _id: 2 });
    return [seen, await cursor.next(), await cursor.close()];
  },
  aggregate: async ({ db, c }) => {
    const pipeline = [];
    const cursor = c
      .aggregate(pipeline, { cursor: { batchSize: 1 } })
      .match({ a: { $gt: 1 } })
      .redact('$$KEEP');
    await cursor.sort({ a: -1 }).hasNext();
    return [
      [cursor.bufferedCount(), await cursor.toArray(), pipeline],
      await c.aggregate([], { out: 'copy' }).toArray(),
      await db.aggregate([{ $documents: [{ x: 1 }] }]).toArray(),
      (await c.aggregate().explain('queryPlanner')).queryPlanner.namespace,
    ];
  },
  runCursorCommand: async ({ db, sent }) => {
    const cursor = db.runCursorCommand({ find: 'c', batchSize: 1 }).setBatchSize(5).setComment('why');
    const refused = ['clone', 'withReadConcern', 'addCursorFlag', 'maxTimeMS', 'batchSize'];
    return [
      await cursor.toArray(),
      sent[1].batchSize,
      sent[1].comment,
      await outcomesOf(...refused.map((name) => () => cursor[name]())),
    ];
  },
});
