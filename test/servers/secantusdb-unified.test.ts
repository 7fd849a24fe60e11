import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';
import { SECANTUSDB } from './secantusdb';

const platforms = [SECANTUSDB];
const usesBulkWrite = (text: string): boolean => text.includes('"clientBulkWrite"');

describeUnified(['crud', 'gridfs'], { platforms });

// The tests of client.bulkWrite in the other areas.
describeUnified(
  'causal-consistency client-backpressure command-logging-and-monitoring open-telemetry retryable-writes server-selection transactions versioned-api'.split(' '),
  {
    platforms,
    includesFile: ({ text }) => usesBulkWrite(text),
    includesTest: ({ operations }) => operations.some(({ name }) => name === 'clientBulkWrite'),
  },
);
