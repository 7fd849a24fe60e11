import assert from 'node:assert/strict';
import { EntitySchema, MikroORM, UniqueConstraintViolationException } from '@mikro-orm/mongodb';

const _id = { type: 'ObjectId', primary: true };
const Author = new EntitySchema({
  name: 'Author',
  properties: { _id, name: { type: 'string', unique: true }, born: { type: 'Date', nullable: true } },
});
const Book = new EntitySchema({
  name: 'Book',
  properties: {
    _id,
    title: { type: 'string' },
    pages: { type: 'number' },
    author: { kind: 'm:1', entity: () => Author },
  },
});

const orm = await MikroORM.init({ clientUrl: process.env.URI, dbName: process.env.DATABASE, entities: [Author, Book] });
await orm.schema.create();

let em = orm.em.fork();
const author = em.create(Author, { name: 'Ada', born: new Date('1815-12-10') });
for (const title of ['A', 'B', 'C']) em.create(Book, { title, pages: 10, author });
await em.flush();

// Several changed entities are flushed as one unordered bulk operation.
em = orm.em.fork();
const books = await em.find(Book, { title: /^[AB]/ }, { populate: ['author'], orderBy: { title: 'desc' } });
assert.deepEqual(
  books.map((book) => `${book.title} by ${book.author.name}`),
  ['B by Ada', 'A by Ada'],
);
books.forEach((book, index) => (book.pages += index + 0.5));
await em.flush();

await assert.rejects(orm.em.fork().insert(Author, { name: 'Ada' }), UniqueConstraintViolationException);
await orm.em.fork().transactional((inside) => void inside.create(Author, { name: 'Bo' }));
const abandoned = orm.em.fork().transactional(async (inside) => {
  await inside.nativeDelete(Book, {});
  throw new Error('Changed my mind');
});
await assert.rejects(abandoned, /Changed my mind/);

em = orm.em.fork();
await em.upsert(Author, { name: 'Cy', born: new Date(0) });
assert.deepEqual([await em.count(Author), await em.count(Book, { pages: { $gt: 10 } })], [3, 2]);
assert.deepEqual(await em.aggregate(Book, [{ $group: { _id: null, pages: { $sum: '$pages' } } }]), [
  { _id: null, pages: 32 },
]);

await orm.close();
console.log('done');
