import assert from 'node:assert/strict';
import { MongoClient, MongoServerError } from 'mongodb';
import Papr, { schema, types } from 'papr';

const client = await MongoClient.connect(process.env.URI);
const papr = new Papr();
const fields = { name: types.string({ required: true }), age: types.number(), tags: types.array(types.string()) };
const User = papr.model('users', schema(fields, { defaults: { tags: [] }, timestamps: true }));
papr.initialize(client.db(process.env.DATABASE));
await papr.updateSchemas();

// The validator would refuse a null age, so these pass only if `ignoreUndefined` is honoured.
const ada = await User.insertOne({ name: 'Ada', age: undefined });
await User.insertMany([
  { name: 'Bo', age: 3 },
  { name: 'Cy', age: undefined },
]);
await User.updateOne({ _id: ada._id }, { $set: { tags: ['maths'], age: undefined } });
assert.deepEqual(await User.findById(ada._id, { projection: { tags: 1, age: 1 } }), { _id: ada._id, tags: ['maths'] });

const error = await User.insertOne({ name: 3 }).catch((thrown) => thrown);
assert.ok(error instanceof MongoServerError);
assert.deepEqual([error.code, error.errInfo.details.operatorName], [121, '$jsonSchema']);

assert.equal((await User.upsert({ name: 'Di' }, { $set: { age: 4.5 } })).age, 4.5);
const result = await User.bulkWrite([
  { updateMany: { filter: { age: { $gt: 0 } }, update: { $inc: { age: 1 } } } },
  { deleteOne: { filter: { name: 'Cy' } } },
]);
assert.deepEqual([result.modifiedCount, result.deletedCount], [2, 1]);
assert.deepEqual(await User.distinct('name', {}), ['Ada', 'Bo', 'Di']);
assert.deepEqual([await User.exists({ name: 'Cy' }), await User.countDocuments({})], [false, 3]);

await client.close();
console.log('done');
