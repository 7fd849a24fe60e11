// Uses two copies of each package together, each with a `bson` of its own, and prints what came of it.
const { createRequire } = require('node:module');
const { pipeline } = require('node:stream/promises');

function load(folder) {
  const from = createRequire(`${folder}/`);
  return { driver: from('mongowire'), library: from('mongowire/library'), dropIn: from('mongodb'), bson: from('bson') };
}

const failureOf = (work) =>
  (async () => work())().then(
    () => undefined,
    (error) => error,
  );

/** The Manager is of `own`, and all that it is given of `other`. */
async function driverClasses(own, other, db) {
  const { BulkWrite, Command, Query, RawDocument, ReadConcern, ReadPreference, WriteConcern } = other;
  class Person {
    bsonSerialize() {
      return { name: 'Ada' };
    }
    bsonUnserialize() {}
  }
  other.registerPersistable(Person, db);
  const manager = new own.Manager(process.env.URI, {}, { serverApi: new other.ServerApi('1') });
  const sent = [];
  manager.addSubscriber({ commandStarted: ({ command }) => sent.push(command) });
  const bulk = new BulkWrite();
  bulk.insert(new Person());
  bulk.insert(new RawDocument(other.encode({ _id: 1 })));
  const result = await manager.executeBulkWrite(`${db}.people`, bulk, new WriteConcern('majority'));
  const query = new Query({ name: 'Ada' }, { readConcern: new ReadConcern('majority') });
  const cursor = await manager.executeQuery(`${db}.people`, query, new ReadPreference('nearest'));
  const error = await failureOf(() => manager.executeCommand(db, new Command({ noSuchCommand: 1 })));
  class Mine extends other.CommandException {}
  const facts = {
    result: result instanceof other.WriteResult && result.getInsertedCount() === 2,
    concerns: sent[0].writeConcern.w === 'majority' && sent[1].readConcern.level === 'majority',
    readPreference: sent[1].$readPreference.mode === 'nearest',
    cursor: cursor instanceof other.Cursor,
    persistable: (await cursor.next()) instanceof Person,
    error: error instanceof other.CommandException && error instanceof other.DriverException,
    noOtherError: !(error instanceof other.ConnectionException) && !(error instanceof Mine),
    noOtherClass: !(query instanceof own.Command) && !({} instanceof own.Query) && !(null instanceof own.Query),
  };
  await manager.close();
  return facts;
}

/** The same for the library or the drop-in. */
async function collections(own, other, bson, name) {
  const client = await new own.MongoClient(process.env.URI).connect();
  const db = client.db(name);
  const things = db.collection('things', { readPreference: new other.ReadPreference('nearest') });
  await things.insertOne({ _id: 1 });
  const error = await failureOf(() => things.insertMany([{ _id: 1 }]));
  const bucket = new other.GridFSBucket(db, { timeoutMS: 60_000, chunkSizeBytes: 2 });
  await pipeline([Buffer.from('text')], bucket.openUploadStream('file'));
  const file = await bucket.find().next({ timeoutMS: 60_000 });
  const session = client.startSession();
  await failureOf(() =>
    session.withTransaction(async () => {
      await bucket.find({}, { session }).toArray();
      await pipeline([Buffer.from('text')], bucket.openUploadStream('undone', { session }));
      throw new Error('no');
    }),
  );
  const facts = {
    handles: client instanceof other.MongoClient && db instanceof other.Db && things instanceof other.Collection,
    session: session instanceof other.ClientSession,
    cursor: things.find() instanceof other.FindCursor && things.find() instanceof other.AbstractCursor,
    error: error instanceof other.MongoBulkWriteError && error instanceof other.MongoServerError,
    id: file._id instanceof other.ObjectId && file._id instanceof bson.ObjectId && !(file._id instanceof other.Binary),
    file: String(Buffer.concat(await bucket.openDownloadStream(file._id).toArray())) === 'text',
  };
  await client.close();
  return facts;
}

async function same(first, second) {
  const facts = {
    areCopies: first.driver.Query !== second.driver.Query && first.bson.ObjectId !== second.bson.ObjectId,
  };
  for (const [index, [own, other]] of [
    [first, second],
    [second, first],
  ].entries()) {
    const db = `${process.env.DATABASE}${index}`;
    facts[index] = {
      driver: await driverClasses(own.driver, other.driver, db),
      library: await collections(own.library, other.library, other.bson, `${db}_library`),
      dropIn: await collections(own.dropIn, other.dropIn, other.bson, `${db}_drop_in`),
    };
  }
  return facts;
}

async function different(own, other) {
  const [library, dropIn] = [own.library, own.dropIn].map(({ MongoClient }) => new MongoClient(process.env.URI));
  const { manager } = library;
  const query = new own.driver.Query({});
  const session = new other.driver.Manager().startSession();
  const uses = {
    query: () => manager.executeQuery('a.b', new other.driver.Query({})),
    readPreference: () => manager.executeQuery('a.b', query, new other.driver.ReadPreference('nearest')),
    session: () => manager.executeQuery('a.b', query, { session }),
    bareSession: () => manager.executeQuery('a.b', query, session),
    bucket: () => new other.library.GridFSBucket(library.db()),
    dropInBucket: () => new other.dropIn.GridFSBucket(dropIn.db()),
    dropInSession: () =>
      dropIn.db().command({ ping: 1 }, { session: new other.dropIn.MongoClient(process.env.URI).startSession() }),
    unmarked: () => manager.executeQuery('a.b', new (class Query {})()),
  };
  const messages = {};
  for (const [name, use] of Object.entries(uses)) messages[name] = (await failureOf(use))?.message;
  const errors = await Promise.all([library, dropIn].map((client) => failureOf(() => client.db().command({ no: 1 }))));
  await dropIn.close();
  return {
    messages,
    errorsAreKnown:
      errors[0] instanceof other.library.MongoServerError && errors[1] instanceof other.dropIn.MongoServerError,
  };
}

module.exports = { load, same };

if (require.main === module) {
  const [kind, ...folders] = process.argv.slice(2);
  ({ same, different })[kind](...folders.map(load)).then((facts) => console.log(JSON.stringify(facts)));
}
