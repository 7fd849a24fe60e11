import { Command, Manager } from '../../src';
import { useStandalone } from '../support/deployments';
import { eventually } from '../support/wait';

const server = useStandalone();

test("getPoolStats follows a pool's connections and its queue", async () => {
  const manager = new Manager(server.uri, { maxPoolSize: 2 });
  const numbers = { address: server.address, maxPoolSize: 2, connecting: 0 };
  expect(manager.getPoolStats()).toEqual([]);
  await manager.selectServer();
  expect(manager.getPoolStats()).toEqual([{ ...numbers, total: 0, inUse: 0, idle: 0, waiting: 0 }]);

  await server.command('admin', { fsync: 1, lock: true });
  const calls = [1, 2, 3, 4, 5].map((n) =>
    manager.executeCommand('app', new Command({ insert: 'c', documents: [{ n }] })),
  );
  try {
    expect(manager.getPoolStats()).toEqual([{ ...numbers, total: 2, inUse: 0, idle: 0, connecting: 2, waiting: 5 }]);
    await eventually(() => manager.getPoolStats()[0].inUse === 2);
    expect(manager.getPoolStats()).toEqual([{ ...numbers, total: 2, inUse: 2, idle: 0, waiting: 3 }]);
  } finally {
    await server.command('admin', { fsyncUnlock: 1 });
  }
  await Promise.all(calls);
  expect(manager.getPoolStats()).toEqual([{ ...numbers, total: 2, inUse: 0, idle: 2, waiting: 0 }]);
  await manager.close();
  expect(manager.getPoolStats()).toEqual([]);
});
