// Prints whether Vercel's helper kept each request alive until its connection had been closed as idle.
const { AsyncLocalStorage } = require('node:async_hooks');
const { attachDatabasePool } = require('@vercel/functions');

const requests = new AsyncLocalStorage();
globalThis[Symbol.for('@vercel/request-context')] = { get: () => requests.getStore() };

async function serve({ MongoClient }) {
  const client = new MongoClient(`${process.env.URI}&maxIdleTimeMS=100`);
  attachDatabasePool(client);
  await client.connect();
  const waits = [];
  await requests.run({ waitUntil: (work) => waits.push(work) }, () => client.db().command({ ping: 1 }));
  const [{ total: before }] = client.getPoolStats();
  await Promise.all(waits);
  // After a stall both timers are due at once, and the driver's acts only when the sockets have been polled.
  await new Promise(setImmediate);
  const [{ total: after }] = client.getPoolStats();
  await client.close();
  return { waits: waits.length, before, after };
}

Promise.all([require('mongowire/library'), require('mongodb')].map(serve)).then((all) =>
  console.log(JSON.stringify(all)),
);
