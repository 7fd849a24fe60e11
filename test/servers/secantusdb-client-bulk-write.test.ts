// The specification's tests of client.bulkWrite.
import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';
import { SECANTUSDB } from './secantusdb';

describeUnified(
  [
    'causal-consistency',
    'client-backpressure',
    'command-logging-and-monitoring',
    'crud',
    'open-telemetry',
    'retryable-writes',
    'server-selection',
    'transactions',
    'versioned-api',
  ],
  {
    platforms: [SECANTUSDB],
    includesFile: ({ text }) => text.includes('"clientBulkWrite"'),
    includesTest: ({ operations }) => operations.some(({ name }) => name === 'clientBulkWrite'),
  },
);
