/** Writes, reads and fails through the library, and holds what comes back to the driver's classes. */
module.exports = async function libraryTrip({ BulkWriteException, Manager, ObjectId }, { MongoClient }) {
  const client = new MongoClient(process.env.MONGODB_URI);
  const people = client.db('app').collection('people');
  const { insertedId } = await people.insertOne({ name: 'Ada' });
  const person = await people.findOne({ _id: insertedId });
  const error = await people.insertOne(person).catch((error) => error);
  return {
    name: person.name,
    isObjectId: person._id instanceof ObjectId,
    isManager: client.manager instanceof Manager,
    isException: error instanceof BulkWriteException,
    code: error.code,
  };
};
