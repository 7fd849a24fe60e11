// `node main.cjs <agent> <client options>` makes concurrent requests, and prints the agent's spans.
const agents = require('./agents.cjs');

const ignore = () => {};

/** Every request has a collection of its own name, and all share one more. */
async function request(client, name) {
  const db = client.db('traced');
  const [own, shared] = [db.collection(name), db.collection('shared')];
  await shared.insertOne({ _id: name });
  await shared.findOne({ _id: name });
  await own.insertMany([{ _id: 1 }, { _id: 2 }, { _id: 3 }]);
  await own.insertOne({ _id: 1 }).catch(ignore);
  await own.find({ _id: { $gt: 0 } }, { batchSize: 2 }).toArray();
  const unfinished = own.find().batchSize(1);
  await unfinished.next();
  await unfinished.close();
  await own.updateOne({ _id: 1 }, { $set: { name } }, { comment: 'own words' });
  await own.findOneAndUpdate({ _id: 2 }, { $set: { name } });
  await own.countDocuments({ name });
  await own.aggregate([{ $match: { name } }]).toArray();
  await own.bulkWrite([{ insertOne: { document: { _id: 4 } } }, { deleteOne: { filter: { _id: 4 } } }]);
  await own.initializeOrderedBulkOp().insert({ _id: 5 }).execute();
  await own.createIndex({ name: 1 });
  await client.withSession((session) => session.withTransaction(() => own.deleteOne({ _id: 3 }, { session })));
  await db.command({ noSuchCommand: 1 }).catch(ignore);
  await db.command({ createUser: name, pwd: 'a secret', roles: [] });
}

async function main(name, options) {
  const agent = await agents[name]();
  const { MongoClient } = require('mongodb');
  const client = await new MongoClient(process.env.URI, { ...JSON.parse(options), monitorCommands: true }).connect();
  await client.db('traced').command({ dropAllUsersFromDatabase: 1 });
  await client.db('traced').dropDatabase();
  await Promise.all(['a', 'b', 'c'].map((each) => agent.inRequest(each, () => request(client, each))));
  const comments = [];
  client.on('commandStarted', ({ command }) => comments.push(command.comment));
  const matched = await agent.inRequest('d', async () => [
    (
      await client
        .db('traced')
        .collection('a')
        .updateOne({ _id: 1 }, { $set: { d: 1 } }, { comment: 'own' })
    ).matchedCount,
    (await client.db('traced').collection('a').findOne({ d: 1 }))._id,
  ]);
  const result = JSON.stringify({ spans: await agent.spans(), matched, comments });
  await client.close();
  process.stdout.write(`\nRESULT ${result}\n`, () => process.exit());
}

main(...process.argv.slice(2));
