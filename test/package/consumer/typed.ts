import { BulkWrite, Manager, ObjectId, Query, type Cursor } from 'mongowire';
import { MongoClient, MongoServerError } from 'mongowire/library';

interface Person {
  _id: ObjectId;
  name: string;
}

export async function names(manager: Manager = new Manager()): Promise<string[]> {
  const bulk = new BulkWrite({ ordered: false });
  const person: Person = { _id: new ObjectId(), name: 'Ada' };
  bulk.insert(person);
  const inserted: number | null = (await manager.executeBulkWrite('app.people', bulk)).getInsertedCount();
  await using cursor: Cursor<Person> = await manager.executeQuery<Person>('app.people', new Query({ inserted }));
  const found: string[] = [];
  for await (const { name } of cursor) found.push(name);
  return found;
}

export async function throughLibrary(client: MongoClient = new MongoClient()): Promise<unknown> {
  const people = client.db('app').collection<Person>('people');
  try {
    const id: ObjectId = (await people.insertOne({ name: 'Ada' })).insertedId;
    const found: Person[] = await people.find({ _id: id, name: /^A/ }).sort('name').toArray();
    return [found, await names(client.manager)];
  } catch (error) {
    return error instanceof MongoServerError && error.keyValue;
  }
}
