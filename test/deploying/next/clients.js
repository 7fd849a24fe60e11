// The page and the route handler each get a copy of this file and of the packages, and share the clients.
import { pipeline } from 'node:stream/promises';
import * as dropIn from 'mongodb';
import { BulkWrite, Query, ReadPreference } from 'mongowire';
import * as library from 'mongowire/library';

async function use({ GridFSBucket, MongoClient, MongoServerError, ObjectId }, client, name) {
  const db = client.db(name);
  await db.collection('visits').insertOne({ _id: 1 });
  const error = await client
    .withSession((session) => session.withTransaction(() => db.collection('visits').insertOne({ _id: 1 }, { session })))
    .catch((error) => error);
  const bucket = new GridFSBucket(db);
  await pipeline([Buffer.from('text')], bucket.openUploadStream('file'));
  const [file] = await bucket.find().toArray();
  return {
    // The copy that made the client has its very class.
    isMaker: Object.getPrototypeOf(client) === MongoClient.prototype,
    isClient: client instanceof MongoClient,
    isDuplicate: error instanceof MongoServerError && error.code === 11000,
    isObjectId: file._id instanceof ObjectId,
    file: String(Buffer.concat(await bucket.openDownloadStream(file._id).toArray())),
  };
}

export async function visit(side) {
  const clients = (globalThis.clients ??= {
    library: new library.MongoClient(process.env.URI),
    dropIn: new dropIn.MongoClient(process.env.URI),
  });
  const { manager } = clients.library;
  const bulk = new BulkWrite();
  bulk.insert({ side });
  await manager.executeBulkWrite('next.driver', bulk);
  const cursor = await manager.executeQuery('next.driver', new Query({ side }), new ReadPreference('nearest'));
  return {
    driver: (await cursor.next()).side,
    library: await use(library, clients.library, `library_${side}`),
    dropIn: await use(dropIn, clients.dropIn, `drop_in_${side}`),
  };
}
