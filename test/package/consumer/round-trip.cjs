/** Writes a document, reads it back and provokes an error, through whichever copy of the package it is given. */
module.exports = async function roundTrip({ BulkWrite, Command, CommandException, Manager, ObjectId, Query }) {
  const manager = new Manager(process.env.MONGODB_URI);
  const bulk = new BulkWrite();
  const id = bulk.insert({ name: 'Ada', born: new Date('1815-12-10') });
  const result = await manager.executeBulkWrite('app.people', bulk);
  const [person] = await (await manager.executeQuery('app.people', new Query({ _id: id }))).toArray();
  const error = await manager.executeCommand('app', new Command({ noSuchCommand: 1 })).catch((error) => error);
  return {
    inserted: result.getInsertedCount(),
    name: person.name,
    born: person.born.toISOString(),
    isObjectId: person._id instanceof ObjectId,
    error: error instanceof CommandException && error.name,
  };
};
