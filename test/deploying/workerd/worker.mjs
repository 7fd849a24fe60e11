// Each path is one job. `api` is the library or the drop-in, which have the same calls.
import * as dropIn from 'mongodb';
import * as driver from 'mongowire';
import * as library from 'mongowire/library';
import { fail, transferLargeValues, writeAndRead } from './job.cjs';

const APIS = { library, dropIn };
const told = (error) => ({ name: error.name, reason: error.reason, message: error.message });
const outcome = (work) => Promise.try(work).then((value) => value ?? 'done', told);

/** What earlier requests have left. */
const kept = {};
/** A client that was used before any request. */
const early = new library.MongoClient('mongodb://127.0.0.1:1/');
const earlyOutcome = await outcome(() => early.connect());

const JOBS = {
  async driver(client, _, db) {
    return {
      ...(await writeAndRead(driver, client.manager, db.databaseName)),
      ...(await fail(driver, client.manager)),
    };
  },

  large: (_, api, db) => transferLargeValues(api, db),

  /** Enough documents of one shape that the decoder would compile code for it, on several connections at once. */
  async cursors(_client, _, db) {
    const things = db.collection('things');
    await things.insertMany(Array.from({ length: 20_000 }, (_, n) => ({ n, text: `thing ${n}`.padEnd(200) })));
    const sum = async (documents) => {
      let total = 0;
      for await (const { n, text } of documents) total += text.startsWith(`thing ${n} `) ? n : NaN;
      return total;
    };
    return Promise.all([sum(things.find()), sum(things.find().stream()), things.find().toArray().then(sum)]);
  },

  async transactions(client, _, db) {
    const accounts = await db.createCollection('accounts');
    await client.withSession(async (session) => {
      await session.withTransaction(() => accounts.insertOne({ _id: 'kept' }, { session }));
      await outcome(() =>
        session.withTransaction(async () => {
          await accounts.insertOne({ _id: 'thrown' }, { session });
          throw new Error('no');
        }),
      );
      await session.withTransaction(async () => {
        await accounts.insertOne({ _id: 'aborted' }, { session });
        await session.abortTransaction();
      });
    });
    return (await accounts.find().toArray()).map(({ _id }) => _id);
  },

  async stream(client, _, db) {
    const models = Array.from({ length: 10 }, (_, n) => ({ insertOne: { document: { n } } }));
    return client.withSession(async (session) =>
      (await client.manager.streamBulkWrite(`${db.databaseName}.stream`, models, { session })).getInsertedCount(),
    );
  },

  async json(_client, _, db) {
    await db.collection('json').insertOne({ _id: 1, text: 'é' });
    return String(await db.collection('json').find().toJSONBuffer());
  },

  /** More aborts at once than the driver handles in one turn, from a request that then ends. */
  async aborts(_client, _, db) {
    const controller = new AbortController();
    const reads = Array.from({ length: 600 }, () => db.collection('none').findOne({}, { signal: controller.signal }));
    controller.abort();
    return (await Promise.allSettled(reads)).filter(({ status }) => status === 'rejected').length;
  },

  ping: async (_client, _, db) => (await db.command({ ping: 1 })).ok,
  early: async () => earlyOutcome,
};

/** Leaves a client with a cursor, a transaction and a change stream, some with a read under way. */
async function leave(api, uri, name) {
  const client = await new api.MongoClient(uri).connect();
  const things = client.db(name).collection('left');
  await things.insertMany(Array.from({ length: 10 }, (_, n) => ({ n })));
  const [cursor, busy] = [things.find().batchSize(2), things.find({ $where: 'sleep(100) || true' })];
  await cursor.next();
  await cursor.next();
  const session = client.startSession();
  session.startTransaction();
  await things.findOne({}, { session });
  const changes = things.watch([], { maxAwaitTimeMS: 50 });
  await changes.tryNext();
  const connecting = new api.MongoClient(uri);
  for (const work of [changes.next(), busy.next(), connecting.connect()]) work.catch(() => {});
  kept[name] = { client, things, cursor, busy, session, changes, connecting };
  return 'left';
}

async function reuse(name) {
  const { client, things, cursor, busy, session, changes, connecting } = kept[name];
  const uses = {
    read: () => things.findOne(),
    write: () => things.insertOne({}),
    cursor: () => cursor.next(),
    busyCursor: () => busy.next(),
    commit: () => session.commitTransaction(),
    changes: () => changes.next(),
    connect: () => connecting.connect(),
    closeCursor: () => cursor.close(),
    closeBusyCursor: () => busy.close(),
    closeChanges: () => changes.close(),
    endSession: () => session.endSession(),
    close: () => client.close(),
  };
  const outcomes = {};
  for (const [use, work] of Object.entries(uses)) outcomes[use] = await outcome(work);
  return outcomes;
}

async function run(job, api, uri, name) {
  if (job === 'leave') return leave(api, uri, name);
  if (job === 'reuse') return reuse(name);
  if (job === 'ownAuthority') return JOBS.ping(null, null, new api.MongoClient(uri, { tls: { ca: name } }).db());
  // One client for all requests, which each of them connects and closes.
  const client =
    job === 'reconnect' ? await (kept[name] ??= new api.MongoClient(uri)).connect() : new api.MongoClient(uri);
  try {
    return await (JOBS[job] ?? JOBS.ping)(client, api, client.db(name));
  } finally {
    await client.close();
  }
}

export default {
  async fetch(request) {
    const { job, api, uri, name } = Object.fromEntries(new URL(request.url).searchParams);
    return Response.json(await outcome(() => run(job, APIS[api], uri, name)));
  },
};
