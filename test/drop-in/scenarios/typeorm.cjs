const assert = require('node:assert/strict');
const { DataSource, EntitySchema } = require('typeorm');

class User {}

const schema = new EntitySchema({
  name: 'User',
  target: User,
  columns: {
    id: { type: 'objectId', objectId: true, primary: true, name: '_id' },
    name: { type: String },
    age: { type: Number, nullable: true },
    tags: { type: 'array', nullable: true },
  },
  indices: [{ name: 'by_name', columns: ['name'], unique: true }],
});

async function main() {
  const source = new DataSource({
    type: 'mongodb',
    url: process.env.URI.replace('/?', `/${process.env.DATABASE}?`),
    entities: [schema],
    synchronize: true,
    ignoreUndefined: true,
    promoteLongs: true,
    family: 4,
    noDelay: true,
    forceServerObjectId: false,
  });
  await source.initialize();
  const users = source.getMongoRepository(User);

  const ada = await users.save(users.create({ name: 'Ada', age: 36, tags: ['maths'] }));
  const [found] = await users.find({ where: { name: 'Ada' } });
  assert.ok(found instanceof User && found.id.equals(ada.id));
  found.age++;
  await users.save(found);
  await users.save(ada);
  assert.equal(await users.count(), 1);

  await assert.rejects(users.save(users.create({ name: 'Ada' })), { code: 11000 });
  const { insertedId } = await users.insertOne({ _id: null, name: 'Bo', age: undefined });
  assert.equal((await users.findOneBy({ _id: insertedId })).name, 'Bo');

  const bulk = users.initializeOrderedBulkOp();
  bulk.insert({ name: 'Cy', age: 3 }).insert({ name: 'Di', age: 4 });
  bulk.find({ name: 'Cy' }).updateOne({ $inc: { age: 1 } });
  const result = await bulk.execute();
  assert.deepEqual([result.insertedCount, result.modifiedCount], [2, 1]);

  const [page, total] = await users.findAndCount({ order: { name: 'DESC' }, skip: 1, take: 2 });
  assert.deepEqual([page.map(({ name }) => name), total], [['Cy', 'Bo'], 4]);
  const cursor = users.createEntityCursor({ age: 4 });
  assert.ok((await cursor.next()) instanceof User);
  await cursor.close();
  await users.remove(await users.findOneBy({ name: 'Di' }));
  assert.deepEqual(await users.aggregate([{ $count: 'total' }]).toArray(), [{ total: 3 }]);

  await source.destroy();
  console.log('done');
}

main();
