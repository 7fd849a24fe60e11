import assert from 'node:assert/strict';
import { promisify } from 'node:util';
import MongoStore from 'connect-mongo';
import session from 'express-session';

const options = { mongoUrl: process.env.URI, dbName: process.env.DATABASE };

for (const stringify of [true, false]) {
  const store = MongoStore.create({ ...options, stringify, collectionName: stringify ? 'texts' : 'documents' });
  const call = (method, ...args) => promisify(store[method]).apply(store, args);
  const data = { cookie: new session.Cookie({ path: '/' }), user: { name: 'Ada', greet() {}, pattern: /^a/i } };

  await call('set', 'one', data);
  await call('set', 'two', data);
  assert.deepEqual((await call('get', 'one')).user, { name: 'Ada', pattern: stringify ? {} : /^a/i });
  await call('touch', 'one', data);
  await assert.rejects(call('touch', 'three', data), /Unable to find the session/);
  assert.equal((await call('all')).length, 2);
  await call('destroy', 'two');
  assert.deepEqual([await call('length'), await call('get', 'two')], [1, null]);
  await store.close();
}
console.log('done');
