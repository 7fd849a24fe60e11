import { once } from 'node:events';
import { connect, type AddressInfo } from 'node:net';
import { createServer } from 'node:tls';
import { Deadline } from '../../src/connection/deadline';
import { ConnectionException, InvalidArgumentException } from '../../src/errors/exceptions';
import { Authority } from '../support/certificates';
import { useReplicaSet } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { describeSpec, specTest } from '../support/specs';
import { eventually } from '../support/wait';
import { dnsError, expectKnownKeys, failureOf, loopbackLookup, useTopologies } from '../topology/harness';

// The records that the files assume. Their fixed ports stand for those of the servers that this file starts.
const DOMAIN = 'test.build.10gen.cc';
const LOCAL = `localhost.${DOMAIN}`;
const local = (...ports: number[]) => ports.map((port) => `${LOCAL}:${port}`);
const SRV = {
  ...Object.fromEntries([3, 5, 6, 7, 8, 10, 11, 20, 21].map((n) => [`_mongodb._tcp.test${n}`, local(27017)])),
  '_mongodb._tcp.test1': local(27017, 27018),
  '_mongodb._tcp.test2': local(27018, 27019),
  '_mongodb._tcp.test12': ['localhost.build.10gen.cc:27017'],
  '_mongodb._tcp.test13': [`${DOMAIN}:27017`],
  '_mongodb._tcp.test14': ['localhost.not-test.build.10gen.cc:27017'],
  '_mongodb._tcp.test15': ['localhost.test.not-build.10gen.cc:27017'],
  '_mongodb._tcp.test16': ['localhost.test.build.not-10gen.cc:27017'],
  '_mongodb._tcp.test17': ['localhost.test.build.10gen.not-cc:27017'],
  '_mongodb._tcp.test18': [`localhost.sub.${DOMAIN}:27017`],
  '_mongodb._tcp.test19': ['localhost.evil.build.10gen.cc:27017', ...local(27017)],
  // The tests' README lists only the first of these, but its file expects both.
  '_customname._tcp.test22': local(27017, 27018),
  '_mongodb._tcp.test23': local(8000),
  '_mongodb._tcp.test24': local(8000),
};
const TXT = {
  test5: [['replicaSet=repl0&authSource=thisDB']],
  test6: [['replicaSet=repl0'], ['authSource=otherDB']],
  test7: [['ssl=false']],
  test8: [['authSource']],
  test10: [['socketTimeoutMS=500']],
  test11: [['replicaS', 'et=rep', 'l0']],
  test20: [['loadBalanced=true']],
  test21: [['loadBalanced=false']],
  test24: [['loadBalanced=true']],
};

function stubResolver(ports: Record<number, number>) {
  const find = (table, name) => table[name.replace(`.${DOMAIN}`, '')] ?? Promise.reject(dnsError('ENOTFOUND', name));
  const toRecord = ([name, port]) => ({ name, port: ports[port] });
  return {
    resolveSrv: async (name) => (await find(SRV, name)).map((target) => toRecord(target.split(':'))),
    resolveTxt: async (name) => find(TXT, name),
    lookup: loopbackLookup(),
  };
}

const authority = new Authority();
const certificate = authority.issue('server', { names: [LOCAL, `localhost.sub.${DOMAIN}`], loopback: true });
afterAll(() => authority.remove());

const tlsFlags = ['--tlsMode', 'allowTLS', '--tlsCertificateKeyFile', certificate.file, '--tlsCAFile', authority.file];
const set = useReplicaSet({ name: 'repl0', args: [...tlsFlags, '--tlsAllowConnectionsWithoutCertificates'] });
const makeTopology = useTopologies();
const startScripted = useScriptedServers();
const fronts: ReturnType<typeof createServer>[] = [];
afterEach(() => fronts.splice(0).forEach((front) => front.close()));

/** The port of a scripted server behind TLS. */
async function startBehindTls(kind): Promise<number> {
  const { port } = await startScripted({ kind });
  const front = createServer({ cert: certificate.cert, key: certificate.key }, (outer) => {
    const inner = connect(port, '127.0.0.1');
    outer.on('error', () => inner.destroy()).pipe(inner);
    inner.on('error', () => outer.destroy()).pipe(outer);
  });
  fronts.push(front);
  await once(front.listen(0, '127.0.0.1'), 'listening');
  return (front.address() as AddressInfo).port;
}

async function portsFor(folder: string) {
  if (folder === 'sharded') return { 27017: await startBehindTls('mongos'), 27018: await startBehindTls('mongos') };
  const members = { 27017: set.ports[0], 27018: set.ports[1], 27019: set.ports[2] };
  expect(['replica-set', 'load-balanced']).toContain(folder);
  return folder === 'replica-set' ? members : { ...members, 8000: await startBehindTls('loadBalancer') };
}

describeSpec('Initial DNS seedlist discovery', 'initial-dns-seedlist-discovery/tests', (file) =>
  specTest(file, 'discovers', async () => {
    const spec = JSON.parse(file.text);
    expectKnownKeys(spec, 'uri seeds numSeeds hosts numHosts options parsed_options error comment ping');
    const ports = await portsFor(file.name.split('/')[0]);
    const make = () => makeTopology(spec.uri, {}, { resolver: stubResolver(ports), tls: { ca: authority.cert } });
    if (spec.error) {
      let client;
      const error = await failureOf((async () => (client = make()).select())());
      expect(error instanceof InvalidArgumentException || error instanceof ConnectionException).toBe(true);
      return expect(client?.named('serverOpening') ?? []).toEqual([]);
    }

    const { select, addresses, named, connector } = make();
    const { pool } = await select();
    if (spec.ping !== false) {
      const connection = await pool.checkOut(Deadline.NONE);
      expect(await connection.command('admin', { ping: 1 })).toMatchObject({ ok: 1 });
    }
    const here = (list) =>
      list.map((each) => each.replace(/^localhost:/, '127.0.0.1:').replace(/\d+$/, (port) => ports[port])).sort();
    const seeds = [...named('topologyDescriptionChanged')[0].newDescription.servers.keys()].sort();
    if (spec.seeds) expect(seeds).toEqual(here(spec.seeds));
    if (spec.numSeeds) expect(seeds).toHaveLength(spec.numSeeds);
    if (spec.hosts) await eventually(() => expect(addresses()).toEqual(here(spec.hosts)));
    if (spec.numHosts) await eventually(() => expect(addresses()).toHaveLength(spec.numHosts));

    const { options, credential, database } = connector.settings;
    expect({ ...options, ssl: options.tls }).toMatchObject(spec.options ?? {});
    const databases = { db: database, defaultDatabase: database, auth_database: database };
    expect({ user: credential?.username, password: credential?.password, ...databases }).toMatchObject(
      spec.parsed_options ?? {},
    );
  }),
);
