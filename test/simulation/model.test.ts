// The model is held against a real server. With SIMULATION_MONGOS=1, against a real sharded cluster too.
import { connect } from 'node:net';
import type { Document } from 'bson';
import { type Member, useReplicaSet } from '../support/deployments';
import { testSince } from '../support/server-version';
import { type ShardedCluster, startShardedCluster } from '../support/sharded-cluster';
import { eventually } from '../support/wait';
import { BULK_WRITE_SCRIPT, REPLICA_SET_SCRIPTS, ROUTER_SCRIPTS, SCRIPTS } from './comparison/hand-made';
import { adding, briefly, create, find } from './comparison/lines';
import { randomScript } from './comparison/random-script';
import { type Line, playScript } from './comparison/script';
import { World } from './world/world';

const RANDOM_SCRIPTS = Number(process.env.SIMULATION_SCRIPTS ?? 40);
/** A majority would wait for the disk at each write. */
const WITHOUT_JOURNAL = { setDefaultRWConcern: 1, defaultWriteConcern: { w: 1 } };
let collections = 0;

function onModel(hosts: string[], name: string, lines: Line[]): Promise<Document[]> {
  return new World().run((world) => {
    const connect = (router: number) => world.network.connect({ host: `${hosts[router]}.invalid`, port: 27017 });
    return playScript({ connect, untilBlocked: () => world.sleep(10) }, name, lines);
  });
}

function onServers(servers: Member[], shard: Member, name: string, lines: Line[]): Promise<Document[]> {
  const waiting = { currentOp: 1, ns: `db.${name}`, writeConflicts: { $gt: 0 } };
  const untilBlocked = () => eventually(async () => (await shard.command('admin', waiting)).inprog.length > 0);
  return playScript({ connect: (router) => connect(servers[router].port, '127.0.0.1'), untilBlocked }, name, lines);
}

async function compare(hosts: string[], servers: Member[], shard: Member, script: Line[]): Promise<void> {
  const name = `c${++collections}`;
  const lines = [create, ...script, find()];
  const context = { name, lsid: (session: number) => ({ session }), cursor: 0n };
  const show = (_: string, value: unknown) => (typeof value === 'bigint' ? Number(value) : value);
  const named = (replies: Document[]) =>
    replies.map((reply, at) => `${JSON.stringify(lines[at].command(context), show)} -> ${JSON.stringify(reply)}`);
  expect(named(await onModel(hosts, name, lines))).toEqual(named(await onServers(servers, shard, name, lines)));
}

/**
 * Gives a short limit only to the writes that wait in the model, so that a slow machine cannot change an answer. Two
 * kinds of those are left out: one of several statements, which might run out of time before it meets its lock, and an
 * upsert, which on a real server can wait past its `maxTimeMS`.
 */
async function withLimits(hosts: string[], script: Line[]): Promise<Line[]> {
  const replies = (await onModel(hosts, 'c', [create, ...script.map(briefly)])).slice(1);
  const waits = replies.map(({ code, writeErrors }) => (code ?? writeErrors?.[0].code) === 50);
  const unfit = script.findIndex(({ command }, at) => {
    const { documents, updates } = command({ name: 'c', lsid: () => ({}), cursor: 0n });
    return waits[at] && ((documents ?? updates)?.length > 1 || updates?.[0].upsert);
  });
  if (unfit >= 0) return await withLimits(hosts, script.toSpliced(unfit, 1));
  return script.map((each, at) => (waits[at] ? briefly(each) : adding(each, { maxTimeMS: 20_000 })));
}

function compareAll(hosts: string[], real: () => [Member[], Member], scripts: Record<string, Line[]>): void {
  test.each(Object.entries({ ...SCRIPTS, ...scripts }))('%s', (_, script) => compare(hosts, ...real(), script));
  testSince('8.0')('bulkWrite', () => compare(hosts, ...real(), BULK_WRITE_SCRIPT));
  test('random scripts', async () => {
    for (let seed = 1; seed <= RANDOM_SCRIPTS; seed++)
      await compare(hosts, ...real(), await withLimits(hosts, randomScript(seed, hosts.length > 1)));
  }, 300_000);
}

describe('the model answers as a real replica set does', () => {
  const set = useReplicaSet({ members: 1 });
  beforeAll(() => set.members[0].command('admin', WITHOUT_JOURNAL));
  compareAll(['a'], () => [set.members, set.members[0]], REPLICA_SET_SCRIPTS);
});

if (process.env.SIMULATION_MONGOS)
  describe('the model answers as real mongoses do', () => {
    let cluster: ShardedCluster;
    beforeAll(async () => {
      cluster = await startShardedCluster();
      await cluster.mongoses[0].command('admin', WITHOUT_JOURNAL);
    }, 300_000);
    afterAll(() => cluster?.stop());
    compareAll(['mongos1', 'mongos2'], () => [cluster.mongoses, cluster.shards[0].members[0]], ROUTER_SCRIPTS);
  });
