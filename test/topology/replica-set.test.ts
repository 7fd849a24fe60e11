import { BulkWrite, Command, Query, ReadPreference, Server } from '../../src';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';
import { failureOf, loopbackLookup } from './harness';
import { ping, useManagers } from './managers';

const set = useReplicaSet({
  members: [
    { tags: { dc: 'east', use: 'live' }, priority: 2 },
    { tags: { dc: 'west', use: 'live' } },
    { tags: { dc: 'east', use: 'reports' }, priority: 0 },
    { tags: { dc: 'north' }, hidden: true, votes: 0 },
    { arbiterOnly: true },
  ],
});
const [PRIMARY, WEST, PASSIVE, HIDDEN, ARBITER] = [0, 1, 2, 3, 4];
const makeManager = useManagers();
const indexOf = (server) => set.ports.indexOf(server.getPort());

/** A Manager that has heard from every visible member. Its latency window takes them all. */
async function discovered(uri = set.uri) {
  const manager = makeManager(uri, { localThresholdMS: 60_000 });
  await manager.selectServer();
  await eventually(
    () =>
      manager
        .getServers()
        .filter(
          (server) => server.getType() !== Server.TYPE_UNKNOWN && server.getType() !== Server.TYPE_POSSIBLE_PRIMARY,
        ).length === 4,
  );
  return manager;
}

/** The member that says it ran the command. */
async function whoAnswers(manager, readPreference?) {
  const [{ me }] = await (await manager.executeCommand('admin', new Command({ hello: 1 }), readPreference)).toArray();
  return set.members.findIndex(({ address }) => address === me);
}

function insert(manager, document) {
  const bulk = new BulkWrite();
  bulk.insert(document);
  return manager.executeBulkWrite('test.items', bulk);
}

test.each([
  ['primary', [], [PRIMARY]],
  ['primaryPreferred', [{ dc: 'west' }], [PRIMARY]],
  ['secondary', [], [WEST, PASSIVE]],
  ['secondary', [{ dc: 'east' }], [PASSIVE]],
  ['secondary', [{ dc: 'north' }, { dc: 'west', use: 'live' }, {}], [WEST]],
  ['secondaryPreferred', [], [WEST, PASSIVE]],
  ['secondaryPreferred', [{ dc: 'north' }], [PRIMARY]],
  ['nearest', [], [PRIMARY, WEST, PASSIVE]],
  ['nearest', [{ use: 'live' }], [PRIMARY, WEST]],
])('%s with tags %j reads from members %j', async (mode, tags, expected) => {
  const manager = await discovered();
  const readPreference = new ReadPreference(mode, tags, mode === 'primary' ? {} : { maxStalenessSeconds: 600 });
  const seen = new Set<number>();
  for (let round = 0; round < 60; round++) {
    seen.add(indexOf((await manager.executeQuery('test.items', new Query({}), readPreference)).getServer()));
  }
  expect([...seen].sort()).toEqual(expected);
  expect(expected).toContain(await whoAnswers(manager, readPreference));
});

test('every Server getter is right, and a bound call runs on that member', async () => {
  const servers = (await discovered()).getServers().sort((a, b) => indexOf(a) - indexOf(b));
  const flags = (server) =>
    ['isPrimary', 'isSecondary', 'isPassive', 'isArbiter', 'isHidden'].filter((name) => server[name]());
  expect(servers.map((server) => [indexOf(server), server.getType(), server.getTags(), flags(server)])).toEqual([
    [PRIMARY, Server.TYPE_RS_PRIMARY, { dc: 'east', use: 'live' }, ['isPrimary']],
    [WEST, Server.TYPE_RS_SECONDARY, { dc: 'west', use: 'live' }, ['isSecondary']],
    [PASSIVE, Server.TYPE_RS_SECONDARY, { dc: 'east', use: 'reports' }, ['isSecondary', 'isPassive']],
    [ARBITER, Server.TYPE_RS_ARBITER, {}, ['isArbiter']],
  ]);
  for (const server of servers) {
    expect([server.getHost(), server.getInfo().me]).toEqual(['127.0.0.1', set.members[indexOf(server)].address]);
    expect(server.getLatency()).toBeGreaterThan(0);
    expect(await whoAnswers(server)).toBe(indexOf(server));
  }
  expect(indexOf((await servers[WEST].executeQuery('test.items', new Query({}))).getServer())).toBe(WEST);
});

test('directConnection reads from a hidden member, which refuses writes', async () => {
  const manager = makeManager(set.members[HIDDEN].uri);
  const server = (await manager.executeQuery('test.items', new Query({}))).getServer();
  expect([server.isHidden(), server.getType(), manager.getServers().length]).toEqual([true, Server.TYPE_RS_OTHER, 1]);
  await expect(insert(manager, {})).rejects.toThrow(/not (primary|master)/);
});

test.each([
  ['a secondary', WEST],
  ['the hidden member', HIDDEN],
  ['the arbiter', ARBITER],
])('the whole set is found from %s', async (_, seed) => {
  const manager = await discovered(`mongodb://${set.members[seed].address}/`);
  expect(manager.getServers().map(indexOf).sort()).toEqual([PRIMARY, WEST, PASSIVE, ARBITER]);
  expect(indexOf((await insert(manager, {})).getServer())).toBe(PRIMARY);
});

test('a seed under another name gives way to the names in the configuration', async () => {
  const manager = makeManager(
    `mongodb://alias.test:${set.ports[PRIMARY]}/`,
    {},
    { resolver: { lookup: loopbackLookup() } },
  );
  expect((await insert(manager, {})).getServer().getHost()).toBe('127.0.0.1');
});

test('a wrong replicaSet name is named beside the right one', async () => {
  const { address } = set.members[WEST];
  const manager = makeManager(`mongodb://${address}/?replicaSet=other&serverSelectionTimeoutMS=200`);
  const direct = makeManager(
    `mongodb://${address}/?replicaSet=other&serverSelectionTimeoutMS=200&directConnection=true`,
  );
  await eventually(() =>
    expect(ping(manager)).rejects.toThrow(
      `${address} answered, but belongs to replica set "rs0", not to replica set "other"`,
    ),
  );
  await eventually(() =>
    expect(ping(direct)).rejects.toThrow('belongs to replica set "rs0", but the replicaSet option says "other"'),
  );
});

test('tags that match no member are shown beside those that each has', async () => {
  const manager = makeManager(set.uri, { serverSelectionTimeoutMS: 200 });
  await eventually(async () => {
    const { message } = await failureOf(manager.selectServer(new ReadPreference('secondary', [{ dc: 'north' }])));
    expect(message).toContain('matches the read preference secondary, tags [{"dc":"north"}].');
    // The server gives its tags in no fixed order.
    expect(message).toMatch(new RegExp(`${set.members[WEST].address} is a secondary, with tags {.*"dc":"west".*}`));
  });
});

// Last, since it changes the primary.
test('after a step-down, writes follow the new primary and an open cursor stays on the old', async () => {
  const manager = await discovered();
  for (const n of [1, 2, 3]) await insert(manager, { n });
  const cursor = await manager.executeQuery(
    'test.items',
    new Query({ n: { $gt: 0 } }, { batchSize: 1, sort: { n: 1 } }),
  );
  const old = cursor.getServer();
  await set.members[PRIMARY].command('admin', { replSetStepDown: 120, secondaryCatchUpPeriodSecs: 25 });
  expect(indexOf((await insert(manager, {})).getServer())).toBe(WEST);
  expect((await cursor.toArray()).map(({ n }) => n)).toEqual([1, 2, 3]);
  await eventually(() =>
    manager
      .getServers()
      .find((server) => indexOf(server) === indexOf(old))
      .isSecondary(),
  );
}, 120_000);

test('the descriptions in events say whether a read or a write would find a server', async () => {
  await set.settled();
  const manager = makeManager(set.uri);
  const views: any[] = [];
  manager.addSubscriber({ topologyDescriptionChanged: ({ newDescription }) => views.push(newDescription) });
  const west = new ReadPreference('nearest', [{ dc: 'west' }]);
  await Promise.all([manager.selectServer(), manager.selectServer(west)]);
  const answers = (view) => [
    view.hasWritableServer(),
    view.hasReadableServer(),
    view.hasReadableServer(west),
    view.hasReadableServer(new ReadPreference('nearest', [{ dc: 'south' }])),
  ];
  expect(answers(views[0])).toEqual([false, false, false, false]);
  expect(answers(views.at(-1))).toEqual([true, true, true, false]);
});
