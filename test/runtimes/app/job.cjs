/** What most programs do, through each of the connection strings in URIS. It closes nothing. */
module.exports = async function job(driver, library) {
  const results = {};
  for (const [name, uri] of Object.entries(JSON.parse(process.env.URIS))) {
    const client = new library.MongoClient(uri);
    const db = `${process.env.DATABASE}_${name}`;
    results[name] = {
      ...(await writeAndRead(driver, client.manager, db)),
      ...(await fail(driver, client.manager)),
      ...(await transferLargeValues(library, client.db(db))),
    };
  }
  return results;
};

Object.assign(module.exports, { fail, transferLargeValues, writeAndRead });

async function writeAndRead({ BulkWrite, Decimal128, ObjectId, Query }, manager, db) {
  const bulk = new BulkWrite();
  const values = { name: 'Ada é 😀', born: new Date('1815-12-10'), big: 2n ** 60n + 1n, price: new Decimal128('0.10') };
  const _id = bulk.insert(values);
  bulk.update({ _id }, { $set: { field: 'mathematics' } });
  for (let n = 1; n <= 3000; n++) bulk.insert({ n, text: `número ${n}` });
  const result = await manager.executeBulkWrite(`${db}.people`, bulk);

  const read = async (filter) => (await manager.executeQuery(`${db}.people`, new Query(filter))).toArray();
  const [[ada], numbers] = await Promise.all([read({ _id }), read({ n: { $gt: 0 } })]);
  return {
    written: [result.getInsertedCount(), result.getModifiedCount()],
    ada: [ada._id instanceof ObjectId, ada.name, ada.born.toISOString(), `${ada.big}`, `${ada.price}`, ada.field],
    sum: numbers.reduce((sum, { n, text }) => sum + (text === `número ${n}` ? n : NaN), 0),
  };
}

async function fail({ Command, CommandException }, manager) {
  const attempt = (command, options) => manager.executeCommand('admin', new Command(command), options).catch((e) => e);
  const refused = await attempt({ noSuchCommand: 1 });
  const late = await attempt({ sleep: 1, lock: 'none', secs: 60 }, { timeoutMS: 100 });
  return { errors: [refused instanceof CommandException, refused.name, refused.code, late.name] };
}

/** Replies that take many reads of the socket, and Node's streams. */
async function transferLargeValues({ GridFSBucket }, db) {
  const text = Array.from({ length: 40_000 }, (_, n) => `${n}é`.padEnd(300, '.')).join('');
  const { insertedId } = await db.collection('large').insertOne({ text });
  const found = await db.collection('large').findOne({ _id: insertedId });

  const bucket = new GridFSBucket(db);
  const bytes = Buffer.from(text.slice(0, 1_000_000));
  const upload = bucket.openUploadStream('file');
  await new Promise((resolve, reject) => upload.on('finish', resolve).on('error', reject).end(bytes));
  const chunks = [];
  for await (const chunk of bucket.openDownloadStream(upload.id)) chunks.push(chunk);
  await db.dropDatabase();
  return { largeDocumentIsIntact: found.text === text, fileIsIntact: Buffer.concat(chunks).equals(bytes) };
}
