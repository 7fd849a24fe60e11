// LoopBack's connector reads `parseOptions` from mongodb/lib/connection_string.
const assert = require('node:assert/strict');
const { DataSource } = require('loopback-datasource-juggler');

async function main() {
  const url = process.env.URI.replace('/?', `/${process.env.DATABASE}?`);
  const source = new DataSource(require('loopback-connector-mongodb'), { url, lazyConnect: true });
  // A call that is made while it connects by itself opens a second client, which nothing closes.
  await source.connect();
  const Book = source.define('Book', { title: String, year: Number });
  const { id } = await Book.create({ title: 'Notes', year: 1843 });
  await Book.create({ title: 'Passages', year: 1864 });
  await Book.updateAll({ id }, { year: 1842 });
  assert.deepEqual(
    (await Book.find({ where: { year: { lt: 1850 } } })).map(({ year }) => year),
    [1842],
  );
  assert.equal(await Book.count(), 2);
  await source.disconnect();
  console.log('done');
}

main();
