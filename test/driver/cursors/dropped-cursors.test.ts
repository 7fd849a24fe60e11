// A cursor that nobody refers to any more leaves nothing behind.
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Cursor } from '../../../src';
import { failureOf, useProbes } from '../harness';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { found } from '../../wire/harness';

const startServer = useScriptedServers();
const probe = useProbes();

test('a killCursors that waits for the pool when it is cleared is still sent', async () => {
  const server = await startServer({ on: { find: () => found([], 7n), ping: () => 'close' } });
  const client = probe({ uri: server.uri, maxPoolSize: 1 });
  const cursor = await client.find();
  await Promise.all([failureOf(client.run({ ping: 1 })), cursor.close()]);
  expect(server.received('killCursors').map(({ command }) => command.cursors)).toEqual([[7n]]);
});

test("an aborted cursor is collected, though the signal's reason refers to it", async () => {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc');
  const server = await startServer({ on: { find: () => found([], 7n) } });
  const client = probe({ uri: server.uri });
  const abortOne = async (): Promise<WeakRef<Cursor>> => {
    const controller = new AbortController();
    const cursor = await client.find({}, { signal: controller.signal });
    controller.abort({ cursor });
    return new WeakRef(cursor);
  };
  const cursor = await abortOne();
  await eventually(async () => (await setImmediate(), gc(), cursor.deref() === undefined), { timeoutMS: 20_000 });
});
