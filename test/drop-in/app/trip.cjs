/** Stores through Mongoose, which depends on `mongodb`, and through connect-mongo, which has it as a peer. */
module.exports = async function trip(mongodb, mongoose, MongoStore) {
  await mongoose.connect(process.env.URI, { dbName: process.env.DATABASE });
  const { _id } = await mongoose.model('User', { name: String }).create({ name: 'Ada' });
  const store = MongoStore.create({ mongoUrl: process.env.URI, dbName: process.env.DATABASE });
  const client = await mongodb.MongoClient.connect(process.env.URI);
  const facts = {
    name: (await client.db(process.env.DATABASE).collection('users').findOne({ _id })).name,
    sharesObjectId: _id instanceof mongodb.ObjectId,
    sharesClient: [mongoose.connection.getClient(), await store.clientP].map((c) => c instanceof mongodb.MongoClient),
  };
  await store.collectionP;
  await Promise.all([mongoose.disconnect(), store.close(), client.close()]);
  console.log(JSON.stringify(facts));
};
