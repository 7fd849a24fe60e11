// Memory, in processes of their own on the built package. MONGOWIRE_FIGURES=1 prints what was measured.
import { useStandalone } from '../support/deployments';
import { runScript } from './script';

const server = useStandalone();
const MB = 1e6;

/** `held()` is the heap and the buffers that survive a collection. `report` gives the script's result. */
async function measure(body: string) {
  const tools = `
    const held = async () => {
      for (let i = 0; i < 3; i++) gc(), await new Promise(setImmediate);
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      return heapUsed + arrayBuffers;
    };
    const report = (figures) => console.log(JSON.stringify(figures));
    const person = (_id) => ({ _id, name: 'a person called number ' + _id, born: new Date(_id), tags: ['a', 'b'] });`;
  const figures = JSON.parse(await runScript(tools + body, server.uri));
  if (process.env.MONGOWIRE_FIGURES)
    process.stdout.write(`${expect.getState().currentTestName}: ${JSON.stringify(figures)}\n`);
  return figures;
}

/** Runs `body` for a tenth of a million and for a million. It calls `await sample()` ten times on its way. */
async function atBothSizes(body: (count: number) => string) {
  const at = (count: number) =>
    measure(`
      let most = 0, done = 0;
      const sample = async () => void (most = Math.max(most, await held()));
      ${body(count)}
      report({ done, most });`);
  const [small, large] = [await at(100_000), await at(1_000_000)];
  expect([small.done, large.done]).toEqual([100_000, 1_000_000]);
  expect(large.most).toBeLessThan(small.most * 1.2);
}

test('streaming a million writes, and reading them back, holds no more than a tenth as many do', async () => {
  await atBothSizes(
    (count) => `
      async function* models() {
        for (let i = 1; i <= ${count}; i++) {
          yield { insertOne: { document: person(i) } };
          if (i % ${count / 10} === 0) await sample();
        }
      }
      done = (await manager.streamBulkWrite('db.n${count}', models())).getInsertedCount();`,
  );
  await atBothSizes(
    (count) => `
      // Batches grow with the round trip, so read through a Manager whose first check was not held up.
      let reader = manager;
      while ((await reader.selectServer()).getLatency() > 5) reader = new Manager(process.argv[2]);
      for await (const { _id } of await reader.executeQuery('db.n${count}', new Query({}))) {
        if (_id === ++done && done % ${count / 10} === 0) await sample();
      }`,
  );
}, 300_000);

test('a BulkWrite holds about its encoded size', async () => {
  const { bytes, encoded } = await measure(`
    const before = await held();
    const bulk = new BulkWrite();
    for (let i = 0; i < 300000; i++) bulk.insert(person(i));
    const bytes = (await held()) - before;
    report({ bytes, encoded: require(process.argv[1]).encode(person(150000)).length * bulk.count() });`);
  expect(bytes).toBeGreaterThan(encoded * 0.9);
  expect(bytes).toBeLessThan(encoded * 1.1);
});

test('a bulk of one small document allocates no large buffer', async () => {
  const { each } = await measure(`
    const before = await held();
    const bulks = Array.from({ length: 10000 }, () => bulkOf(1, { a: 1 }));
    report({ each: ((await held()) - before) / bulks.length });`);
  expect(each).toBeLessThan(2048);
});

test('keeping one small field of each document keeps no reply alive', async () => {
  const figures = await measure(`
    const { ObjectId, UUID } = require(process.argv[1]);
    const fields = { short: 'abc', text: 'a text of over thirteen characters', id: new ObjectId(), uuid: new UUID() };
    const others = { bytes: Buffer.alloc(100), raw: { a: 1 }, pad: 'x'.repeat(20000) };
    await manager.executeBulkWrite('db.padded', bulkOf(2000, { ...fields, ...others }));
    const figures = {};
    for (const name of [...Object.keys(fields), 'bytes', 'raw']) {
      const before = await held();
      const kept = [];
      const cursor = await manager.executeQuery('db.padded', new Query({}), { typeMap: { document: 'bson' } });
      for await (const document of cursor) kept.push(document[name]);
      figures[name] = (await held()) - before;
      if (kept.length !== 2000 || !cursor.isDead()) throw new Error('Not all were read.');
    }
    report(figures);`);
  // The replies come to 40 MB.
  expect(Object.keys(figures)).toHaveLength(6);
  for (const bytes of Object.values(figures)) expect(bytes).toBeLessThan(2 * MB);
});

test('the caches of keys and shapes stay bounded under keys that each come a few times', async () => {
  const { first, last } = await measure(`
    const { decode, encode } = require(process.argv[1]);
    const before = await held();
    const run = async (from, to) => {
      for (let i = from; i < to; i++) {
        const document = new Map([['key' + i, 1], ['other' + i, new Map([['inner' + i, 1]])]]);
        for (let times = 0; times < 4; times++) decode(encode(document));
      }
      return (await held()) - before;
    };
    report({ first: await run(0, 20000), last: await run(20000, 200000) });`);
  expect(Math.max(first, last)).toBeLessThan(25 * MB);
});
