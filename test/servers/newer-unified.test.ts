// The cut for MongoDB 8: the unified files with tests that the mongod of `npm test` is too old for.
import '../unified/quick-recovery';
import { REPLICA_SET } from '../unified/platforms';
import { describeUnified } from '../unified/suite';

describeUnified(
  ['change-streams', 'crud', 'index-management', 'open-telemetry', 'retryable-writes', 'transactions', 'versioned-api'],
  { platforms: [REPLICA_SET], includesFile: ({ text }) => /"minServerVersion": "[78]\./.test(text) },
);
