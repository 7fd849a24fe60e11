// Random calls on a collection. Few ids are in use, so that many calls match a document or repeat a key.
import fc from 'fast-check';
import { build, fields, readOptions, type Recipe, values, weighted, writeOptions } from './values/random-values';

const is = (value: unknown): Recipe => ({ is: value });
const object = (entries: Record<string, Recipe>): Recipe => ({ make: 'object', fields: Object.entries(entries) });
const array = (...items: Recipe[]): Recipe => ({ wrap: 'array', items });

const ids = weighted<Recipe>(
  [6, fc.integer({ min: 1, max: 5 }).map(is)],
  [1, fc.constantFrom('smallLong', 'longPastLimit', 'uuid', 'date', 'buffer', 'regExp').map((leaf) => ({ leaf }))],
);
const makers = weighted([4, fc.constant('object')], [2, fc.constantFrom('instance', 'noPrototype', 'map', 'toBSON')]);

const documents = fc
  .tuple(makers, weighted([4, ids], [2, fc.constantFrom(undefined, is(null), is(undefined))]), fields, fc.boolean())
  .map(([make, id, others, isFirst]): Recipe => {
    const own: [string, Recipe][] = id === undefined ? [] : [['_id', id]];
    return { make, fields: isFirst ? [...own, ...others] : [...others, ...own] };
  });

/** Where mongodb cannot see that the first key is an operator, as in a Map, it sends an update. The drop-in refuses. */
const replacements = fc
  .tuple(makers, fields)
  .map(([make, rest]): Recipe => ({ make, fields: /map|toBSON/.test(make) ? [['first', is(1)], ...rest] : rest }));

/** None can be left with no field but by `ignoreUndefined`: the drop-in refuses that on purpose. */
const filters = weighted<Recipe>(
  [6, ids.map((_id) => object({ _id }))],
  [2, fc.constantFrom(object({}), object({ a: is(undefined) }))],
  [2, fc.tuple(makers, ids, values).map(([make, id, a]) => ({ make, fields: Object.entries({ _id: id, a }) }))],
  [1, fc.tuple(values, ids).map(([a, id]) => object({ a: object({ $in: array(a, id) }) }))],
);

const updates = weighted<Recipe>(
  [8, fc.tuple(makers, fields).map(([make, set]) => object({ $set: { make, fields: set } }))],
  [2, values.map((item) => object({ $push: object({ list: item }), $inc: object({ n: is(1n) }) }))],
  [2, values.map((value) => array(object({ $set: object({ b: object({ $literal: value }) }) })))],
  [1, values.map((a) => object({ $unset: object({ a }), $setOnInsert: is(undefined) }))],
  [
    1,
    fc.constantFrom(
      object({}),
      object({ a: is(1) }),
      object({ $set: is(undefined) }),
      object({ $set: object({ a: is(1) }), b: is(1) }),
      object({ $set: object({ _id: is(9) }) }),
      object({ $unknown: object({}) }),
    ),
  ],
);

const upsert = fc.boolean().map(is);
const model = (name: string, parts: Record<string, fc.Arbitrary<Recipe>>) =>
  fc.record(parts).map((given) => object({ [name]: object(given) }));
const models = fc.oneof(
  model('insertOne', { document: documents }),
  model('updateOne', { filter: filters, update: updates, upsert }),
  model('updateMany', { filter: filters, update: updates }),
  model('replaceOne', { filter: filters, replacement: replacements, upsert }),
  model('deleteOne', { filter: filters }),
);
const listOf = (items: fc.Arbitrary<Recipe>) => fc.array(items, { maxLength: 4 }).map((list) => array(...list));

const merged = (...parts: fc.Arbitrary<object>[]) => fc.tuple(...parts).map((all) => Object.assign({}, ...all));
/** Under `promoteValues: false` or `raw`, mongodb spoils its own counts and codes, and the drop-in does not. */
const plainCounts = readOptions.filter((options) => options.promoteValues !== false);
const forCounts = merged(writeOptions, plainCounts);
const forReads = merged(writeOptions, readOptions, weighted([7, fc.constant({})], [1, fc.constant({ raw: true })]));
const forUpdates = merged(forCounts, fc.record({ upsert: fc.boolean() }));
const forBulks = merged(forCounts, fc.record({ ordered: fc.boolean() }));
const forModifying = merged(
  forUpdates,
  fc.record({ returnDocument: fc.constantFrom('before', 'after'), includeResultMetadata: fc.boolean() }),
);

/** With its default of `{}`, mongodb reads the documents of an array named `constructor` as Buffers. */
const noRawFields = fc.constant({ fieldsAsRaw: Object.create(null) });

/** The numbers' options are left to each call, since some of them cannot be combined. */
export const collectionOptions = merged(
  writeOptions,
  fc.record({ bsonRegExp: fc.boolean() }, { requiredKeys: [] }),
  noRawFields,
);

const call = (name: string, options: fc.Arbitrary<object>, ...parts: fc.Arbitrary<Recipe>[]) =>
  fc.record({ name: fc.constant(name), parts: fc.tuple(...parts), options });

const pipelines = fc
  .tuple(filters, values)
  .map(([$match, $literal]) => array(object({ $match }), object({ $set: object({ b: object({ $literal }) }) })));

export const calls = fc.oneof(
  call('insertOne', forCounts, documents),
  call('insertMany', forBulks, listOf(documents)),
  call('updateOne', forUpdates, filters, updates),
  call('updateMany', forUpdates, filters, updates),
  call('replaceOne', forUpdates, filters, replacements),
  call('deleteOne', forCounts, filters),
  call('bulkWrite', forBulks, listOf(models)),
  call('findOneAndUpdate', forModifying, filters, updates),
  call('findOneAndReplace', forModifying, filters, replacements),
  call('find', forReads, filters),
  call('findOne', forReads, filters),
  call('aggregate', forReads, pipelines),
  call('distinct', forReads, fc.constantFrom('_id', 'a', 'list').map(is), filters),
  call('countDocuments', forCounts, filters),
);

/** Runs a call, and puts in `inserted` the documents that it may give an `_id`. */
export async function perform(collection, { name, parts, options }, inserted: unknown[]) {
  const given = parts.map(build);
  if (name.startsWith('insert')) inserted.push(...given.flat());
  if (name === 'bulkWrite') inserted.push(...given[0].flatMap((each) => each.insertOne?.document ?? []));
  const result = await collection[name](...given, { ...options });
  if (name === 'find' || name === 'aggregate') return result.toArray();
  return name === 'bulkWrite' ? { ...result } : result;
}
