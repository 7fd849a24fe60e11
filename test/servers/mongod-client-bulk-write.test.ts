// It needs MongoDB 8.0.
import { startReplicaSet, use } from '../support/deployments';
import { describeBulkWriteCommand } from './bulk-write-command';
import { describeProseTests } from './client-bulk-write-prose';

const server = use(async () => {
  const set = await startReplicaSet({ members: 1, args: ['--wiredTigerCacheSizeGB', '1'] });
  return { ...set, command: set.members[0].command };
});

describe('prose tests', () => describeProseTests(server));
describeBulkWriteCommand(server);
