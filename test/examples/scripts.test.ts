import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Long } from 'mongowire';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';
import { runExample, startExample } from './run-example';

const set = useReplicaSet({ members: 1 });
const server = (command) => set.members[0].command('shop', command);
const stored = async (collection) => (await server({ find: collection, sort: { _id: 1 } })).cursor.firstBatch;

test('the admin command lists the version and the databases', async () => {
  const { version } = await server({ buildInfo: 1 });
  const { code, stdout } = await runExample('admin-command.mts', [], set.uri);
  expect(code).toBe(0);
  expect(stdout).toContain(`MongoDB ${version}, `);
  expect(stdout).toMatch(/^ +\d+\.\d\d MiB {2}local$/m);
});

test('the migration does all or nothing, and only once', async () => {
  const customers = [
    { _id: 1, addresses: [{ zip: Long.fromInt(7) }, { zip: 'N1' }] },
    { _id: 2, addresses: [] },
    { _id: 3 },
  ];
  await server({ create: 'customers', validator: { $or: [{ _id: { $ne: 2 } }, { addresses: { $exists: true } }] } });
  await server({ insert: 'customers', documents: customers });
  const migrate = () => runExample('migration.mts', ['shop'], set.uri);

  expect(await migrate()).toMatchObject({ code: 1, stderr: expect.stringMatching(/safe to run again: .*validation/) });
  expect([await stored('addresses'), await stored('migrations')]).toEqual([[], []]);
  expect((await stored('customers'))[0].addresses).toHaveLength(2);

  await server({ collMod: 'customers', validator: {} });
  const runs = await Promise.all([migrate(), migrate()]);
  expect(runs.map(({ stdout, stderr }) => stdout + stderr).sort()).toEqual([
    'move-addresses moved 2 addresses.\n',
    'move-addresses was applied before.\n',
  ]);
  expect(await stored('customers')).toEqual([{ _id: 1 }, { _id: 2 }, { _id: 3 }]);
  expect(await stored('addresses')).toMatchObject([
    { customer: 1, address: { zip: 7 } },
    { customer: 1, address: { zip: 'N1' } },
  ]);
  expect((await server({ count: 'addresses', query: { 'address.zip': { $type: 'long' } } })).n).toBe(1);
});

test('the consumer misses no change across a kill and a clean stop', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-watch-'));
  const tokenFile = join(folder, 'token.json');
  const insert = (_id) => server({ insert: 'orders', documents: [{ _id }] });
  const ids = ({ stdout }) =>
    stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line).documentKey._id);
  let consumer;
  const start = () => (consumer = startExample('watch-changes.mts', ['shop', 'orders', tokenFile], set.uri));
  const stop = (signal) => (consumer.child.kill(signal), consumer.ended);
  try {
    await insert('before');
    start();
    await eventually(() => consumer.output.stderr.includes('Watching'));
    await stop('SIGKILL'); // Before any change: the position is saved all the same.
    expect(JSON.parse(readFileSync(tokenFile, 'utf8'))).toHaveProperty('_data');

    await insert('a');
    start();
    await insert('b');
    await eventually(() => ids(consumer.output).includes('b'));
    const second = await stop('SIGTERM');
    expect([second.code, ids(second)]).toEqual([0, ['a', 'b']]);

    await insert('c');
    start();
    await eventually(() => ids(consumer.output).includes('c'));
    expect(ids(await stop('SIGINT'))).toEqual(['c']);
  } finally {
    await stop('SIGKILL');
    rmSync(folder, { recursive: true });
  }
});
