import { MongoClient, type ObjectId } from 'mongodb';
import Papr, { schema, types } from 'papr';

const papr = new Papr();
papr.initialize(new MongoClient('').db());
const address = types.object({ city: types.string({ required: true }) });
const User = papr.model('users', schema({ name: types.string({ required: true }), age: types.number(), address }));

const user = await User.findOne({ 'address.city': 'London', age: { $gt: 3 } }, { projection: { name: 1 } });
export const found: { _id: ObjectId; name: string } | null = user;

// @ts-expect-error The projection left it out.
export const age = user?.age;
// @ts-expect-error A city is text.
await User.find({ 'address.city': 3 });
// @ts-expect-error Only numbers can be added to.
await User.updateOne({}, { $inc: { name: 1 } });
