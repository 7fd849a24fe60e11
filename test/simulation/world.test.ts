import { play } from './scenarios/play';
import { World } from './world/world';

const NAMESPACE = 'db.people';

test('a write whose reply is lost is sent again, and stored once', () =>
  new World().run(async (world) => {
    const { library, network, deployment } = world;
    const inserts = () => network.exchanges.filter(({ name }) => name === 'insert');
    network.rule = ({ name }) =>
      name === 'insert' && inserts().length === 1 ? { replyMS: 30_000, cut: 'reply' } : undefined;
    const client = new library.Client(world.uri);
    await client.db('db').collection<any>('people').insertOne({ _id: 'Ada' });
    expect(world.now).toBeGreaterThan(30_000);
    expect(inserts()).toHaveLength(2);
    expect(deployment.storage.find(NAMESPACE)).toEqual([{ _id: 'Ada' }]);
    await client.close();
    expect(world.holders).toEqual([]);
  }));

test('a pool of 10 serves 2,000 calls of 200 ms in 40 virtual seconds', () =>
  new World().run(async (world) => {
    const { Manager, Command } = world.driver;
    world.network.rule = ({ name }) => (name === 'ping' ? { workMS: 200 } : undefined);
    const manager = new Manager(world.uri, { maxPoolSize: 10 });
    await Promise.all(Array.from({ length: 2000 }, () => manager.executeCommand('admin', new Command({ ping: 1 }))));
    expect(Math.round(world.now / 1000)).toBe(40);
    await manager.close();
  }));

test('a slow link gives a reply in pieces, and a silenced one gives none', () =>
  new World().run(async (world) => {
    const { network, deployment, library } = world;
    deployment.storage.seed(NAMESPACE, [{ _id: 1, pad: 'x'.repeat(1_000_000) }]);
    network.rule = ({ name }) => (name === 'find' ? { bytesPerSecond: 250_000 } : undefined);
    const people = new library.Client(world.uri).db('db').collection('people');
    expect((await people.findOne())?.pad).toHaveLength(1_000_000);
    expect(Math.round(world.now / 1000)).toBe(4);
    network.exchanges.find(({ name }) => name === 'find')?.link.silence();
    await expect(people.findOne({}, { timeoutMS: 60_000 })).rejects.toThrow('timeoutMS (60000 ms) ran out');
  }));

test('the simulated driver can reach no real socket', () =>
  new World().run(async ({ driver, network }) => {
    const ping = new driver.Command({ ping: 1 });
    const manager = new driver.Manager('mongodb://elsewhere.invalid');
    await expect(manager.executeCommand('admin', ping)).rejects.toThrow('ECONNREFUSED');
    expect(network.links[0].address).toBe('elsewhere.invalid:27017');
    const secure = async () => new driver.Manager('mongodb://a.invalid/?tls=true').executeCommand('admin', ping);
    await expect(secure()).rejects.toThrow('The simulation has no "node:tls"');
  }));

test('a hand-made scenario gets every check', async () => {
  const { problems, trace } = await play({
    actors: [[{ kind: 'withTransaction', branches: [0, 5] }]],
    faults: [{ kind: 'election', on: 'first statement', ms: 3000 }],
  });
  expect(problems).toEqual([]);
  expect(trace).toMatch(/the primary is b\.invalid.* is committed/s);
});
