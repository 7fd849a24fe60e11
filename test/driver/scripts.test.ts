// What only a process of its own can show. These run the built package.
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { runScript } from './script';

const server = useStandalone();
const script = useScriptedServers();

const run = (body: string, uri = server.uri) => runScript(body, uri);

const count = async (collection: string) => (await server.command('db', { count: collection })).n;

test('a script that never calls close() exits, even with a cursor and a session open', async () => {
  const body = `
    await manager.executeBulkWrite('db.left', bulkOf(5), { session: manager.startSession(), timeoutMS: 600000 });
    globalThis.cursor = await manager.executeQuery('db.left', new Query({}, { batchSize: 2, noCursorTimeout: true }));
    console.log(cursor.isDead());`;
  expect(await run(body, `${server.uri}?minPoolSize=3&maxIdleTimeMS=600000&socketTimeoutMS=600000`)).toBe('false');
});

test.each([0, 1])('its writes with w: %d are sent, awaited or not', async (w) => {
  await run(`
    await manager.executeBulkWrite('db.w${w}', bulkOf(1), new WriteConcern(${w}));
    manager.executeBulkWrite('db.w${w}', bulkOf(200, { pad: 'x'.repeat(100000) }), new WriteConcern(${w}));
    manager.executeBulkWrite('db.w${w}', bulkOf(1), new WriteConcern(${w}));`);
  await eventually(async () => expect(await count(`w${w}`)).toBe(202));
});

test('a pending operation keeps it alive, on a connection that was idle', async () => {
  const late = () => new Promise<object>((resolve) => setTimeout(resolve, 200, { late: true }));
  const { uri } = await script({ on: { slow: late } });
  const body = `
    await manager.executeCommand('db', new Command({ ping: 1 }));
    console.log((await (await manager.executeCommand('db', new Command({ slow: 1 }))).next()).late);`;
  expect(await run(body, uri)).toBe('true');
});

test('so does a tailable cursor between its polls', async () => {
  const cursor = (nextBatch: object[]) => ({ cursor: { id: 1n, ns: 'db.a', nextBatch } });
  const scripted = await script({ on: { find: () => cursor([]) } });
  scripted.on('getMore', () => cursor(scripted.received('getMore').length < 3 ? [] : [{ a: 1 }]));
  const body = `console.log(await (await manager.executeQuery('db.a', new Query({}, { tailable: true }))).next());`;
  expect(await run(body, scripted.uri)).toBe('{ a: 1 }');
});

test('a cursor that is dropped is killed, and one whose iterator is kept is not', async () => {
  const body = `
    const killed = [];
    manager.addSubscriber({ commandSucceeded: ({ reply }) => killed.push(...(reply.cursorsKilled ?? [])) });
    await manager.executeBulkWrite('db.dropped', bulkOf(5));
    const open = () => manager.executeQuery('db.dropped', new Query({}, { batchSize: 2 }), { signal });
    const { signal } = new AbortController();
    const kept = await open().then((cursor) => cursor[Symbol.asyncIterator]());
    const id = await open().then((cursor) => String(cursor.getId()));
    while (killed.length === 0) {
      gc();
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    let read = 0;
    for await (const _ of kept) read++;
    console.log(killed.join() === id, read);`;
  expect(await run(body)).toBe('true 5');
});

test('a warm round trip is one socket write, one promise and no timer', async () => {
  // A polling monitor with a long heartbeat stays out of the counts.
  const body = `
    const { Socket } = require('node:net');
    let [writes, promises, timers] = [0, 0, 0];
    for (const name of ['_write', '_writev']) {
      const original = Socket.prototype[name];
      Socket.prototype[name] = function (...args) { writes++; return original.apply(this, args); };
    }
    require('node:v8').promiseHooks.onInit(() => promises++);
    require('node:async_hooks').createHook({ init: (_, type) => (timers += type === 'Timeout') }).enable();
    const calls = [
      () => manager.executeCommand('db', new Command({ ping: 1 })),
      () => manager.executeQuery('db.warm', new Query({}, { limit: 1 })),
      () => manager.executeBulkWrite('db.warm', bulkOf(1)),
      () => manager.executeBulkWrite('db.warm', bulkOf(100, { pad: 'x'.repeat(1000) })),
    ];
    const costs = [];
    for (const call of calls) {
      await call();
      await new Promise((done) => setImmediate(() => {
        writes = promises = timers = 0;
        // Less the promise that then() makes.
        call().then(() => done(costs.push([writes, promises - 1, timers])));
      }));
    }
    console.log(JSON.stringify(costs));`;
  const costs = JSON.parse(await run(body, `${server.uri}?serverMonitoringMode=poll&heartbeatFrequencyMS=600000`));
  expect(costs).toEqual(Array(4).fill([1, 1, 0]));
});
