import { useProbes } from '../driver/harness';
import { use } from '../support/deployments';
import { recordEvents } from '../support/events';
import { eventually } from '../support/wait';
import { describeBulkWriteCommand } from './bulk-write-command';
import { startSecantusDB } from './secantusdb';

const server = use(startSecantusDB);
const probe = useProbes(server);

test('streamed hellos fail no heartbeat and clear no pool', async () => {
  const client = probe({ heartbeatFrequencyMS: 500 });
  const { subscriber, named } = recordEvents();
  client.manager.addSubscriber(subscriber);
  await client.run({ ping: 1 });
  await eventually(() => named('serverHeartbeatSucceeded').filter(({ awaited }) => awaited).length >= 4);
  expect([named('serverHeartbeatFailed'), named('connectionPoolCleared')]).toEqual([[], []]);
});

describeBulkWriteCommand(server);
