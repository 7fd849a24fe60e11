import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

// The rest of this slow area is in a file of its own, for another worker.
describeUnified(['client-side-operations-timeout'], {
  includesFile: ({ name }) => !/^(retryability|global)-/.test(name),
  // These must get an answer within the margin, and a busy machine can stall for over 300 ms.
  marginMS: 500,
});
