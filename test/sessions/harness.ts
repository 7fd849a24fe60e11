import { BulkWrite, Command, Server } from '../../src';
import { failNext, inserts, type Probe, useProbes } from '../driver/harness';
import type { ReplicaSet, Standalone } from '../support/deployments';
import { recordEvents } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';

export const TRANSIENT = 'TransientTransactionError';
export const UNKNOWN_COMMIT = 'UnknownTransactionCommitResult';
export const OVERLOAD = ['SystemOverloadedError', 'RetryableError'];

/** Gives a function that makes Probes which also keep every event. They notice a server's return quickly. */
export function useClients(deployment?: { uri: string }) {
  const makeProbe = useProbes(deployment);
  return (options: Record<string, any> = {}) => {
    const probe = makeProbe({ heartbeatFrequencyMS: 500, ...options });
    const { subscriber, events, named } = recordEvents();
    probe.manager.addSubscriber(subscriber);
    return Object.assign(probe, { events, named });
  };
}

/** Gives a function that sets `failCommand` on the first member until the test ends. Call this before `useClients`. */
export function useFailCommand(deployment: ReplicaSet | Standalone) {
  let isSet = false;
  const run = (command: object) => ((deployment as ReplicaSet).members?.[0] ?? deployment).command('admin', command);
  afterEach(async () => {
    if (isSet) await run({ configureFailPoint: 'failCommand', mode: 'off' });
    isSet = false;
  });
  return async (commands: string[], data: object, mode: any = { times: 1 }) => {
    isSet = true;
    await run(failNext(commands, data, mode));
  };
}

/** Gives a function that starts scripted mongoses, and a client that has found them all. */
export function useRouters() {
  const connect = useClients();
  const start = useScriptedServers();
  return async (count: number, on = {}, options = {}) => {
    const routers = await Promise.all(Array.from({ length: count }, () => start({ kind: 'mongos', on })));
    const uri = `mongodb://${routers.map(({ address }) => address).join(',')}/?localThresholdMS=60000`;
    const client = connect({ uri, ...options });
    const known = () => client.manager.getServers().filter((server) => server.getType() === Server.TYPE_MONGOS);
    await client.manager.selectServer();
    await eventually(() => known().length === count);
    const addresses = (name: string) =>
      client
        .named('commandStarted')
        .filter(({ commandName }) => commandName === name)
        .map(({ address }) => address);
    return { routers, client, addresses };
  };
}

export const insert = (probe: Probe, options?: object, document: object = {}) =>
  probe.write(inserts([document]), options);

export const command = (probe: Probe, method: string, document: object, options?: object, database = 'db') =>
  probe.manager[method](database, new Command(document), options);

export const ping = (probe: Probe, options?: object) => command(probe, 'executeCommand', { ping: 1 }, options);

/** A bulk of one, as `fill` makes it. */
export function bulkOf(fill: (bulk: BulkWrite) => unknown) {
  const bulk = new BulkWrite();
  fill(bulk);
  return bulk;
}

type Calls = Record<string, (probe: Probe, options?: object) => Promise<any>>;

export const READS: Calls = {
  find: (p, o) => p.find({}, o),
  aggregate: (p, o) => command(p, 'executeReadCommand', { aggregate: p.collection, pipeline: [], cursor: {} }, o),
  distinct: (p, o) => command(p, 'executeReadCommand', { distinct: p.collection, key: 'n' }, o),
  count: (p, o) => command(p, 'executeReadCommand', { count: p.collection }, o),
};

const INCREMENT = { $inc: { n: 1 } };

export const WRITES: Calls = {
  insert: (p, o) => insert(p, o),
  update: (p, o) =>
    p.write(
      bulkOf((bulk) => bulk.update({}, INCREMENT)),
      o,
    ),
  delete: (p, o) =>
    p.write(
      bulkOf((bulk) => bulk.delete({}, { limit: 1 })),
      o,
    ),
  findAndModify: (p, o) => command(p, 'executeReadWriteCommand', { findAndModify: p.collection, update: INCREMENT }, o),
  'insert command': (p, o) => command(p, 'executeWriteCommand', { insert: p.collection, documents: [{}] }, o),
  stream: (p, o) => p.manager.streamBulkWrite(p.ns, [{ insertOne: { document: {} } }], o),
};

/** Every method that takes a session. */
export const CALLS: Calls = {
  ...READS,
  ...WRITES,
  ping,
  'a Server': async (p, o) => (await p.manager.selectServer()).executeCommand('db', new Command({ ping: 1 }), o),
};

/** A promise that the test fulfils, to hold a scripted answer back. */
export function gate<T = undefined>() {
  let open!: (value?: T) => void;
  const promise = new Promise<T>((resolve) => (open = resolve as typeof open));
  return { promise, open };
}

export const nextTurn = () => new Promise((resolve) => setImmediate(resolve));
