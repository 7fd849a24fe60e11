import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

describeUnified(['retryable-reads', 'retryable-writes', 'client-backpressure']);
