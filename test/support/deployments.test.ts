import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { startStandalone, useReplicaSet } from './deployments';
import { eventually } from './wait';

function isListening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(!!socket.destroy())).on('error', () => resolve(false));
  });
}

describe('a standalone', () => {
  test('keeps its port, user and data over a crash, and leaves nothing when stopped', async () => {
    const server = await startStandalone({ auth: true });
    try {
      await server.command('app', { insert: 'c', documents: [{ _id: 1 }], writeConcern: { j: true } });
      await server.kill();
      expect([server.pid, await isListening(server.port)]).toEqual([undefined, false]);
      await server.restart();
      expect((await server.command('app', { find: 'c' })).cursor.firstBatch).toEqual([{ _id: 1 }]);
    } finally {
      await server.stop();
    }
    expect([existsSync(server.dbPath), await isListening(server.port)]).toEqual([false, false]);
  });

  test("that cannot start fails with mongod's words", async () => {
    await expect(startStandalone({ args: ['--noSuchFlag'] })).rejects.toThrow(/unrecognised option '--noSuchFlag'/);
  });

  test('does not outlive a killed owner, even when frozen', async () => {
    const script = `require(${JSON.stringify(join(__dirname, 'deployments.ts'))}).startStandalone().then((server) => {
      server.freeze();
      process.send({ port: server.port, dbPath: server.dbPath });
    })`;
    const owner = spawn(process.execPath, ['--require', 'tsx/cjs', '-e', script], { stdio: [0, 1, 2, 'ipc'] });
    const [{ port, dbPath }] = await once(owner, 'message');
    expect([existsSync(dbPath), await isListening(port)]).toEqual([true, true]);
    owner.kill('SIGKILL');
    await eventually(async () => expect([existsSync(dbPath), await isListening(port)]).toEqual([false, false]));
  });
});

describe('a replica set', () => {
  const set = useReplicaSet({ members: [{}, { tags: { dc: 'east' } }, { arbiterOnly: true }], auth: true });

  test('has the roles asked for, elects a new primary, and takes the old one back', async () => {
    const [first, second, arbiter] = set.members;
    expect(await set.primary()).toBe(first);
    expect(await second.command('admin', { hello: 1 })).toMatchObject({
      secondary: true,
      tags: { dc: 'east' },
      arbiters: [arbiter.address],
    });
    await first.kill();
    expect(await set.primary()).toBe(second);
    await first.restart();
    await set.settled();
    expect(await first.command('admin', { hello: 1 })).toMatchObject({ secondary: true, primary: second.address });
  }, 120_000);
});
