// A link that is slow is no failure, and one that is dead is found out once.
import { failureOf, range } from '../driver/harness';
import { World } from './world/world';

test('socketTimeoutMS limits the silence, and not the time that a large reply takes', () =>
  new World().run(async (world) => {
    world.deployment.storage.seed('db.c', [{ _id: 1, pad: 'x'.repeat(1_500_000) }]);
    const c = new world.library.Client(world.uri, { socketTimeoutMS: 2000 }).db('db').collection('c');
    let bytesPerSecond = 320_000;
    world.network.rule = ({ name }) => (name === 'find' ? { bytesPerSecond } : undefined);
    expect((await c.findOne())?.pad).toHaveLength(1_500_000);
    expect(world.now).toBeGreaterThan(4500);
    bytesPerSecond = 5000;
    await expect(c.findOne()).rejects.toThrow('did not answer within 2000 ms');
  }));

test.each([
  ['timeoutMS', {}, () => ({ timeoutMS: 1000 })],
  ['socketTimeoutMS', { socketTimeoutMS: 1000, retryReads: false }, () => ({})],
])('of four idle connections that a proxy has dropped in silence, one costs a call its %s', (_, options, limit) =>
  new World().run(async (world) => {
    const { network, library } = world;
    const c = new library.Client(world.uri, options).db('db').collection('c');
    network.rule = ({ name }) => (name === 'find' ? { workMS: 100 } : undefined);
    await Promise.all(range(4).map(() => c.findOne()));
    const links = new Set(network.exchanges.filter(({ name }) => name === 'find').map(({ link }) => link));
    expect(links.size).toBe(4);
    for (const link of links) link.silence();
    expect((await failureOf(c.findOne({}, limit()))).message).toContain('1000 ms');
    for (let left = 4; left > 0; left--) expect(await c.findOne({}, limit())).toBeNull();
  }),
);
