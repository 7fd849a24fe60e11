// Compiled by test/docs, and never run. Each line under an expect-error comment must fail, and no other may.
import {
  type Collection,
  type Db,
  type Filter,
  type FindOptions,
  MongoBulkWriteError,
  MongoServerError,
  ObjectId,
  type UpdateFilter,
  type WithId,
} from '../../src/library';

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
/** `typeOf(value).is<T>(true)` compiles only if the value's type is exactly `T`. */
declare function typeOf<A>(value: A): { is<B>(same: Same<A, B>): void };

interface Person {
  name: string;
  born?: number;
  role: 'admin' | 'user';
  seen: Date;
  tags: string[];
  address?: { city: string; geo: { lat: number } };
  orders: { sku: string; quantity: number; parts: { size: number }[] }[];
  extra: Record<string, unknown>;
  anything: any;
  manager?: Person;
}

declare const db: Db;
declare const ada: Person;
const people = db.collection<Person>('people');

export function filters() {
  people.find({ _id: new ObjectId(), name: /^A/, born: { $gte: 1800, $not: { $gt: 1900 } }, role: { $in: ['admin'] } });
  people.find({ 'address.city': 'London', 'address.geo.lat': { $lt: 60 }, born: null, seen: { $lt: new Date() } });
  people.find({ tags: 'a', 'tags.0': 'a', 'orders.sku': 'x', 'orders.0.quantity': 1, 'orders.parts.size': 2 });
  people.find({ tags: { $all: ['a'], $size: 1 }, orders: { $elemMatch: { sku: 'x', quantity: { $gt: 1 } } } });
  people.find({ 'extra.a.b': 1, anything: 1, 'anything.a': 1, 'manager.manager.name': 'Ada' });
  people.find({ $or: [{ name: 'Ada' }, { $and: [{ born: 1815 }] }], $text: { $search: 'a' }, $expr: { $eq: [1, 1] } });
  // @ts-expect-error no such field
  people.find({ nmae: 'Ada' });
  // @ts-expect-error no such path
  people.find({ 'address.town': 'London' });
  // @ts-expect-error a path's type
  people.find({ 'address.geo.lat': 'north' });
  // @ts-expect-error a path through an array
  people.find({ 'orders.0.quantity': 'many' });
  // @ts-expect-error an operator's type
  people.find({ born: { $gt: '1800' } });
  // @ts-expect-error no such operator
  people.find({ born: { $greater: 1800 } });
  // @ts-expect-error not among the union
  people.find({ role: { $in: ['guest'] } });
  // @ts-expect-error a pattern on a number
  people.find({ born: /1/ });
  // @ts-expect-error not an array
  people.find({ name: { $size: 1 } });
  // @ts-expect-error inside $or
  people.find({ $or: [{ born: 'never' }] });
  // @ts-expect-error inside $elemMatch
  people.find({ orders: { $elemMatch: { quantity: 'many' } } });
  // @ts-expect-error an id left as text
  people.findOne({ _id: '0123456789abcdef01234567' });
  // @ts-expect-error no such option
  people.find({}, { limt: 1 });
  // @ts-expect-error no such direction
  people.find().sort({ name: 'up' });
}

export function updates() {
  const update = (change: UpdateFilter<Person>) => people.updateOne({}, change);
  update({ $set: { name: 'Ada', 'address.city': 'London', 'orders.$.sku': 'x', 'tags.0': 'a', 'extra.a': 1 } });
  update({ $inc: { born: 1, 'orders.$[].quantity': 1, 'orders.$[o].parts.$[p].size': 1 }, $unset: { address: '' } });
  update({ $push: { tags: { $each: ['a'], $slice: -5 }, 'orders.0.parts': { size: 1 } }, $addToSet: { tags: 'a' } });
  update({ $pull: { tags: { $in: ['a'] }, orders: { quantity: { $lt: 1 } } }, $pop: { tags: -1 } });
  update({ $currentDate: { seen: true }, $setOnInsert: { _id: new ObjectId(), role: 'user' }, $max: { born: 1 } });
  people.updateMany({}, [{ $set: { name: '$role' } }]);
  // @ts-expect-error no operator
  people.updateOne({}, { name: 'Ada' });
  // @ts-expect-error a field's type
  update({ $set: { born: 'long ago' } });
  // @ts-expect-error no such field
  update({ $set: { nmae: 'Ada' } });
  // @ts-expect-error a positional path's type
  update({ $set: { 'orders.$.quantity': 'many' } });
  // @ts-expect-error an update cannot pass through an array
  update({ $set: { 'orders.sku': 'x' } });
  // @ts-expect-error not a number
  update({ $inc: { name: 1 } });
  // @ts-expect-error not an array
  update({ $push: { name: 'a' } });
  // @ts-expect-error an element's type
  update({ $push: { tags: 1 } });
  // @ts-expect-error not a date
  update({ $currentDate: { born: true } });
  // @ts-expect-error it has no number at all
  db.collection<{ name: string }>('a').updateOne({}, { $inc: { name: 1 } });
  // @ts-expect-error inside a bulk
  people.bulkWrite([{ updateOne: { filter: {}, update: { $set: { born: '' } } } }]);
  // @ts-expect-error a replacement is whole
  people.replaceOne({}, { name: 'Ada' });
}

export async function results() {
  typeOf((await people.insertOne(ada)).insertedId).is<ObjectId>(true);
  typeOf(await people.findOne()).is<WithId<Person> | null>(true);
  typeOf(
    await people
      .find()
      .map(async ({ name }) => name)
      .limit(1)
      .toArray(),
  ).is<string[]>(true);
  typeOf(await people.find().project<{ a: 1 }>({ a: 1 }).next()).is<{ a: 1 } | null>(true);
  typeOf(await people.distinct('tags')).is<string[]>(true);
  typeOf(await people.distinct('born')).is<number[]>(true);
  typeOf((await people.findOneAndDelete({}, { includeResultMetadata: true })).value).is<WithId<Person> | null>(true);
  typeOf((await people.findOneAndUpdate({}, { $set: { born: 1 } }))?.name).is<string | undefined>(true);
  for await (const person of people.find()) typeOf(person._id).is<ObjectId>(true);
  // @ts-expect-error it may be null
  void (await people.findOne()).name;
  // @ts-expect-error the result is not whatever it is assigned to
  const wrong: { other: number } | null = await people.findOne();
  // @ts-expect-error a field is missing
  people.insertOne({ name: 'Ada' });
  // @ts-expect-error no such field
  people.distinct('nmae');
  return wrong;
}

export async function identifiers() {
  const codes = db.collection<{ _id: string; n: number }>('codes');
  typeOf((await codes.insertOne({ _id: 'a', n: 1 })).insertedId).is<string>(true);
  await codes.replaceOne({ _id: 'a' }, { n: 2 });
  await db.collection<{ _id: ObjectId; n: number }>('made').insertMany([{ n: 1 }]);
  // @ts-expect-error an ObjectId would be made, which is no string
  await codes.insertOne({ n: 1 });
  // @ts-expect-error the declared type holds
  await codes.findOne({ _id: new ObjectId() });
}

export async function unionsAndUntyped() {
  const shapes = db.collection<{ kind: 'disc'; radius: number } | { kind: 'box'; side: number }>('shapes');
  await shapes.updateOne({ kind: { $in: ['disc', 'box'] }, radius: 1 }, { $set: { side: 2 } });
  const shape = await shapes.findOne();
  if (shape?.kind === 'disc') typeOf(shape.radius).is<number>(true);
  // @ts-expect-error fields of the wrong member
  await shapes.insertOne({ kind: 'disc', side: 1 });

  const untyped = db.collection('untyped');
  await untyped.insertOne(ada);
  await untyped.updateOne({ _id: 1, 'a.b': { $gt: 1 } }, { $set: ada, $push: { a: 1 } });
  typeOf((await untyped.findOne())?.field).is<unknown>(true);
  await untyped.distinct('field');
  await db.collection<any>('any').updateOne({ a: 1 }, { $set: { b: 1 } });
  // @ts-expect-error no operator
  await untyped.updateOne({}, { a: 1 });
}

export function generic<T extends object>(
  collection: Collection<T>,
  filter: Filter<T>,
  change: UpdateFilter<T>,
  document: T,
) {
  collection.findOneAndUpdate(filter, change);
  return [collection.find(filter), collection.countDocuments({}), collection.insertOne(document)];
}

export function everyday(day: string, field: string, built: Record<string, unknown>, fixed: readonly Filter<Person>[]) {
  people.updateOne({}, { $set: { [`extra.${day}`]: 1 }, $inc: { [field]: 1, born: 1 } });
  people.find({ [field]: 1, name: 'Ada', $or: [{ [field]: 1 }], orders: { $elemMatch: { [field]: 1 } } });
  people.updateOne(built, { $set: built });
  people.bulkWrite([{ updateOne: { filter: { [field]: 1 }, update: { $set: built } } }]);
  const patch = <T extends { _id: ObjectId }>(c: Collection<T>, f: Filter<T>, p: Partial<T>) =>
    c.updateOne(f, { $set: p });
  const options: FindOptions = {};
  options.limit = 3;
  options.sort = { name: 1 };
  options.session = undefined;
  const filter: Filter<Person> = { $or: fixed, role: { $in: ['admin'] as const } };
  filter.$or = [];
  filter.$or.push({ name: 'Ada' });
  filter['tags.1'] = 'a';
  const first: Filter<Person> = filter.$or[0];
  people.updateOne({}, { $unset: { legacy: '' } });
  people.insertMany(people.find());
  // @ts-expect-error beside a computed key, the others are checked
  people.find({ [field]: 1, born: 'never' });
  // @ts-expect-error any index is checked
  people.find({ name: 'Ada', 'tags.7': 1 });
  // @ts-expect-error and a named place
  people.updateOne({}, { $set: { name: 'Ada', 'orders.$[o].quantity': 'many' } });
  // @ts-expect-error no such field
  people.updateOne({}, { $set: { name: 'Ada', nmae: 'Ada' } });
  // @ts-expect-error no such path
  people.updateOne({}, { $set: { name: 'Ada', 'address.town': 'London' } });
  const change = { $set: { name: 'Ada', 'address.city': 1 } };
  // @ts-expect-error in a variable too
  people.updateOne({}, change);
  // @ts-expect-error not a flag
  people.updateOne({}, { $unset: { name: 'yes' } });
  return [patch, first];
}

export async function strict(names: string[], flag: boolean) {
  const checked = people.strict();
  checked.find({}, { sort: { 'address.city': 1, _id: -1, score: { $meta: 'textScore' } } }).sort('name', -1);
  checked
    .find()
    .limit(1)
    .sort([['born', 'desc'], 'name'])
    .sort(['born', -1])
    .sort({ [names[0]]: 1, $natural: 1 });
  // A plain Collection takes any name, as it always has.
  people.find({}, { sort: { legacy: 1 }, projection: { legacy: 1 } });
  typeOf(await checked.findOne()).is<WithId<Person> | null>(true);
  typeOf(await checked.findOne({}, { projection: { name: 1, born: true } })).is<{
    _id: ObjectId;
    name: string;
    born?: number;
  } | null>(true);
  typeOf(
    await checked
      .find()
      .project({ _id: 0, 'orders.sku': 1, upper: { $toUpper: '$name' } })
      .toArray(),
  ).is<{ orders: { sku: string }[]; upper: unknown }[]>(true);
  typeOf((await checked.findOne({}, { projection: { 'address.geo': 0, tags: 0 } }))?.address).is<
    { city: string } | undefined
  >(true);
  typeOf((await checked.findOne({}, { projection: ['name'] }))?.name).is<string | undefined>(true);
  typeOf((await checked.findOne({}, { projection: { tags: { $slice: 1 } } }))!.name).is<string>(true);
  typeOf((await checked.findOne({}, { projection: { name: flag } }))!.name).is<string | undefined>(true);
  typeOf((await checked.findOne({}, { projection: names }))!.name).is<string | undefined>(true);
  typeOf((await checked.findOneAndDelete({}, { projection: { _id: 1 }, includeResultMetadata: true })).value).is<{
    _id: ObjectId;
  } | null>(true);
  // @ts-expect-error it was left out
  void (await checked.findOneAndUpdate({}, { $set: { born: 1 } }, { projection: { tags: 0 } }))?.tags;
  // @ts-expect-error no such field
  checked.find({}, { sort: { nmae: 1 } });
  // @ts-expect-error after another setter too
  checked.find().limit(1).sort('nmae');
  // @ts-expect-error in a pair
  checked.find().sort([['nmae', 1]]);
  // @ts-expect-error no such path
  checked.findOne({}, { projection: { 'address.town': 1 } });
  // @ts-expect-error in a list
  checked.find().project(['name', 'nmae']);
  // @ts-expect-error no such option
  checked.find({}, { limt: 1 });
}

export function errors(error: unknown) {
  if (error instanceof MongoBulkWriteError) typeOf(error.result.insertedCount).is<number>(true);
  if (error instanceof MongoServerError) typeOf(error.keyValue).is<Record<string, unknown> | undefined>(true);
}

// Types that hold each other, many times over, and one that never repeats.
interface Links {
  a: A;
  b: B[];
  c?: C;
  d: D[];
  e: E;
}
type A = Links & { inA: string };
type B = Links & { inB: number };
type C = Links & { inC: Date };
type D = Links & { inD: boolean };
type E = Links & { inE: string[] };
type Json = string | number | Json[] | { [key: string]: Json };
interface Growing<X> {
  value: X;
  next: Growing<X[]>;
}

export function recursion() {
  const tangle = db.collection<A>('tangle');
  tangle.updateOne({ 'b.c.inC': new Date(), 'b.c.d.e.a.b.inB': 1 }, { $inc: { 'b.0.inB': 1 } });
  db.collection<{ json: Json; rows: number[][] }>('json').find({ 'json.a.0': 1, 'rows.0.1': 2 });
  db.collection<Growing<number>>('growing').find({ value: 1, 'next.next.next.next.next.value': [] });
  // @ts-expect-error the first levels are still checked
  tangle.find({ 'e.b.inB': 'text' });
}

export function assignments() {
  const loose: Collection<any> = people;
  const same: Collection<{ [Key in keyof Person]: Person[Key] }> = people;
  // @ts-expect-error another kind of document
  const other: Collection<{ name: number }> = people;
  return [loose, same, other, generic(people, { name: 'Ada' }, { $set: { born: 1815 } }, ada)];
}
