import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

describeUnified(['client-side-operations-timeout'], {
  includesFile: ({ name }) => /^(retryability|global)-/.test(name),
});
