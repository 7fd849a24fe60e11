const assert = require('node:assert/strict');
const { once } = require('node:events');
const mongoose = require('mongoose');

const { Schema, Types, mongo } = mongoose;

async function main() {
  await mongoose.connect(process.env.URI, { dbName: process.env.DATABASE });
  const Author = mongoose.model('Author', new Schema({ email: { type: String, unique: true }, visits: Number }));
  const fields = {
    title: String,
    author: { type: Types.ObjectId, ref: 'Author' },
    price: Schema.Types.Decimal128,
    views: BigInt,
    key: Schema.Types.UUID,
    cover: Buffer,
    counts: { type: Map, of: Number },
    comments: [{ text: String, at: Date }],
    extra: Schema.Types.Mixed,
  };
  const Post = mongoose.model('Post', new Schema(fields, { timestamps: true }));
  await Promise.all([Author.init(), Post.init()]);

  const ada = await Author.create({ email: 'ada@example.com', visits: 0 });
  await assert.rejects(Author.create({ email: ada.email }), { name: 'MongoServerError', code: 11000 });
  const error = await Author.insertMany([{ email: 'bo@example.com' }, { email: ada.email }], { ordered: false }).catch(
    (thrown) => thrown,
  );
  assert.ok(error instanceof mongo.MongoBulkWriteError);
  assert.deepEqual([error.insertedDocs.length, error.writeErrors[0].index, error.result.insertedCount], [1, 1, 1]);

  const post = await Post.create({
    title: 'Notes é 😀',
    author: ada,
    price: '0.10',
    views: 2n ** 60n,
    key: '09190f70-3d30-11e5-8814-0f4df9a59c41',
    cover: Buffer.from('cover'),
    counts: { a: 1 },
    comments: [{ text: 'first', at: new Date(0) }],
    extra: { pattern: /^a/i, list: [1, undefined], ratio: 0.5 },
  });
  post.comments.push({ text: 'second' });
  post.counts.set('b', 2);
  await post.save();
  const read = await Post.findOne({ title: /^notes/i }).populate('author');
  assert.deepEqual(
    [read.author.email, read.views, String(read.price), read.cover.toString(), read.comments.length],
    [ada.email, 2n ** 60n, '0.10', 'cover', 2],
  );
  const lean = await Post.findById(post._id).lean();
  assert.deepEqual(lean.extra, { pattern: /^a/i, list: [1, null], ratio: 0.5 });
  assert.ok(lean.views instanceof mongo.Long);

  read.title = 'Saved in bulk';
  const saved = await Post.bulkSave([read, new Post({ title: 'New', comments: [{ text: 'only' }] })]);
  assert.deepEqual([saved.insertedCount, saved.modifiedCount], [1, 1]);
  assert.equal((await Post.bulkWrite([])).insertedCount, 0);

  // A transaction that is retried makes its change once.
  let attempts = 0;
  await mongoose.connection.transaction(async (session) => {
    if (attempts === 0) ada.visits = 5;
    await ada.save({ session });
    if (attempts++ > 0) return;
    throw new mongo.MongoServerError({ message: 'Again', errorLabels: ['TransientTransactionError'] });
  });
  assert.deepEqual([attempts, (await Author.findById(ada._id)).visits], [2, 5]);

  const { operationTime } = await mongoose.connection.db.command({ ping: 1 });
  const stream = Author.watch([{ $match: { operationType: 'insert' } }], { startAtOperationTime: operationTime });
  const changed = once(stream, 'change');
  await Author.create({ email: 'cy@example.com' });
  assert.equal((await changed)[0].fullDocument.email, 'cy@example.com');
  await stream.close();

  const titles = [];
  const cursor = Post.find().sort('title').batchSize(1).cursor().addCursorFlag('noCursorTimeout', true);
  await cursor.eachAsync(({ title }) => titles.push(title));
  assert.deepEqual(titles, ['New', 'Saved in bulk']);
  assert.deepEqual(await Post.aggregate().unwind('comments').count('total'), [{ total: 3 }]);
  assert.ok((await Post.find().explain('queryPlanner')).queryPlanner);

  await mongoose.disconnect();
  await mongoose.connect(process.env.URI, { dbName: process.env.DATABASE });
  assert.equal(await Author.countDocuments(), 3);
  await mongoose.disconnect();
  console.log('done');
}

main();
