import { BulkWrite, ServerDescription } from '../../src';
import { useStandalone } from '../support/deployments';
import { eventually } from '../support/wait';
import { failNext, failureOf, inserts, useProbes } from './harness';

const server = useStandalone();
const probe = useProbes(server);

test("a Server's description is that of one moment", async () => {
  const selected = await probe({ heartbeatFrequencyMS: 500 }).manager.selectServer();
  const description = selected.getServerDescription();
  const time = description.getLastUpdateTime();
  expect([description.getHost(), description.getPort(), description.getType()]).toEqual([
    '127.0.0.1',
    server.port,
    ServerDescription.TYPE_STANDALONE,
  ]);
  expect(description.getHelloResponse()).toMatchObject({ ok: 1, maxWriteBatchSize: 100_000 });
  expect(description.getRoundTripTime()).toBeGreaterThan(0);
  await eventually(() => selected.getServerDescription().getLastUpdateTime() > time + 100_000);
  expect(JSON.parse(JSON.stringify(description))).toMatchObject({ type: 'Standalone', lastUpdateTime: time });
});

test('getErrorReplies gives the reply of a command that failed as a whole, and not write errors', async () => {
  const client = probe();
  expect((await failureOf(client.write(inserts([{ _id: 1 }, { _id: 1 }])))).getWriteResult().getErrorReplies()).toEqual(
    [],
  );
  await server.command('admin', failNext(['delete'], { errorCode: 8 }));
  const bulk = new BulkWrite();
  bulk.insert({});
  bulk.delete({});
  const result = (await failureOf(client.write(bulk))).getWriteResult();
  expect([result.getInsertedCount(), result.getErrorReplies()]).toMatchObject([1, [{ ok: 0, code: 8 }]]);
});
