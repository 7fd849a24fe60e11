import { MongoClient, MongoServerError, ObjectId, type Collection, type Filter, type WithId } from 'mongodb';

declare module 'mongodb' {
  interface MongoClientOptions {
    addedByTheProgram?: boolean;
  }
}

interface User {
  name: string;
  age: number;
}

export const users = new MongoClient('', { addedByTheProgram: true }).db().collection<User>('users');

export async function use(collection: Collection<User>, filter: Filter<User>): Promise<WithId<User> | null> {
  // @ts-expect-error An age is a number.
  await collection.findOne({ age: 'old' });
  // @ts-expect-error The age is missing.
  await collection.insertOne({ name: 'Ada' });
  await collection.updateOne({ _id: new ObjectId() }, { $inc: { age: 1 } }).catch((error: unknown) => {
    if (!(error instanceof MongoServerError) || error.code !== 11000) throw error;
  });
  return collection.findOne({ ...filter, age: { $gt: 3 } });
}
