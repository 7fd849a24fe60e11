import { MongoClient, MongoNotConnectedError } from '../../../src/compat';
import { useStandalone } from '../../support/deployments';
import { ROOT, run } from '../../support/programs';

const server = useStandalone();

/** A capital is awaited. `c` connects, `x` closes, and `t` lets the event loop turn. */
const sequencesOf = (length: number): string[] =>
  length === 0 ? [''] : sequencesOf(length - 1).flatMap((start) => [...'cCxXt'].map((step) => start + step));

test.each([1, 2, 3, 4])(
  'every order of %i calls of connect and close ends as its last call says',
  async (length) => {
    for (const sequence of sequencesOf(length).filter((each) => /^[^t](.*[^t])?$/.test(each))) {
      const client = new MongoClient(server.uri);
      const open = new Set<number>();
      client.on('topologyOpening', ({ topologyId }) => open.add(topologyId));
      client.on('topologyClosed', ({ topologyId }) => open.delete(topologyId));
      const calls: Promise<unknown>[] = [];
      for (const step of sequence) {
        const call = step === 't' ? new Promise(setImmediate) : /c/i.test(step) ? client.connect() : client.close();
        calls.push(call.then(() => 'done').catch((error) => error));
        if (!'cx'.includes(step)) await calls.at(-1);
      }
      const last = (await Promise.all(calls)).at(-1);
      const [isConnected, topologies] = [client.topology?.isConnected() ?? false, open.size];
      const ping = await client
        .db()
        .command({ ping: 1 })
        .then(
          ({ ok }) => ok,
          (error) => error,
        );
      await client.close();
      const expected = /c$/i.test(sequence) ? [true, 1, 1] : [false, 0, expect.any(MongoNotConnectedError)];
      expect([sequence, last, isConnected, topologies, ping]).toEqual([sequence, 'done', ...expected]);
    }
  },
  180_000,
);

test('the process ends after a close that overtakes a second connect', async () => {
  const script = `
    const { MongoClient } = require('./src/compat');
    (async () => {
      const client = new MongoClient('${server.uri}');
      await client.connect();
      await client.close();
      client.connect();
      await client.close();
      console.log(client.topology);
    })();`;
  expect(await run(ROOT, [process.execPath, '--require', 'tsx/cjs', '-e', script], {}, 50_000)).toBe('undefined\n');
});
