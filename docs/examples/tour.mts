// `npm start` runs this. It works in a scratch database, which it drops at the end.
import { BulkWrite, BulkWriteException, Command, Manager, ObjectId, Query } from 'mongowire';

interface Person {
  _id: ObjectId;
  name: string;
  born: number;
  field?: string;
}

const manager = new Manager(process.env.MONGODB_URI); // No I/O yet: the first operation connects.
const db = `mongowire_tour_${new ObjectId().toHexString()}`;
const people = `${db}.people`;

// A command's reply is the one document of a cursor.
const info = await manager.executeCommand<{ version: string }>('admin', new Command({ buildInfo: 1 }));
console.log(`1. Command: connected to MongoDB ${(await info.next())?.version}.`);

try {
  // Every write goes through a BulkWrite, whether it holds one operation or a million.
  const bulk = new BulkWrite();
  const ada = bulk.insert({ name: 'Ada Lovelace', born: 1815 });
  bulk.insert({ name: 'Emmy Noether', born: 1882, field: 'algebra' });
  bulk.insert({ name: 'Grace Hopper', born: 1906, field: 'compilers' });
  bulk.insert({ name: 'Nicolas Bourbaki', born: 1934 });
  bulk.update({ _id: ada }, { $set: { field: 'computing' } });
  bulk.delete({ name: 'Nicolas Bourbaki' });
  const result = await manager.executeBulkWrite(people, bulk);
  console.log(
    `2. Write: inserted ${result.getInsertedCount()}, modified ${result.getModifiedCount()},`,
    `deleted ${result.getDeletedCount()}.`,
  );

  // A query gives a cursor, which fetches batches as the loop needs them.
  console.log('3. Query: born before 1900, oldest first:');
  const query = new Query({ born: { $lt: 1900 } }, { sort: { born: 1 } });
  for await (const person of await manager.executeQuery<Person>(people, query)) {
    console.log(`     ${person.name} (${person.born}), ${person.field}`);
  }

  // A command that returns a cursor is read in the same way.
  const pipeline = [{ $group: { _id: null, count: { $sum: 1 }, latest: { $max: '$born' } } }, { $unset: '_id' }];
  const totals = await manager.executeReadCommand(db, new Command({ aggregate: 'people', pipeline, cursor: {} }));
  console.log('4. Aggregation:', await totals.toArray());

  // A failed write says which operation failed and what was written all the same.
  const clash = new BulkWrite({ ordered: false });
  clash.insert({ _id: ada, name: 'Ada again', born: 1815 });
  clash.insert({ name: 'Alan Turing', born: 1912 });
  try {
    await manager.executeBulkWrite(people, clash);
  } catch (error) {
    if (!(error instanceof BulkWriteException)) throw error;
    const [failure] = error.getWriteResult().getWriteErrors();
    console.log(
      `5. Error: operation ${failure.getIndex()} hit a duplicate key (code ${failure.getCode()});`,
      `${error.getWriteResult().getInsertedCount()} other was inserted.`,
    );
  }
} finally {
  await manager.executeCommand(db, new Command({ dropDatabase: 1 }));
}

console.log('6. Dropped the scratch database. The script now ends by itself, with no close().');
