import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

describeUnified(['sessions', 'causal-consistency', 'transactions', 'transactions-convenient-api']);
