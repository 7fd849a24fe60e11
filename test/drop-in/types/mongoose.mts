import { ObjectId, type ClientSession, type MongoClient } from 'mongodb';
import mongoose, { model, Schema } from 'mongoose';

const User = model('User', new Schema({ name: { type: String, required: true }, age: Number }));

export const client: MongoClient = mongoose.connection.getClient();
export const session: ClientSession = await mongoose.startSession();
export const name: string | undefined = (await User.findOne({ _id: new ObjectId(), age: { $gt: 3 } }).lean())?.name;
export const matched: number = (await User.updateOne({ name }, { age: 1 }, { session })).matchedCount;

// @ts-expect-error An age is a number.
await User.find({ age: { $gt: true } });
// @ts-expect-error This result, whose type is the driver's, has no such field.
export const wrong = (await User.deleteOne({})).matchedCount;
// @ts-expect-error This option, whose type is the driver's, is a number.
await mongoose.connect('', { maxPoolSize: 'many' });
