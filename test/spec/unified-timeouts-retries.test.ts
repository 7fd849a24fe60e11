import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

describeUnified(['client-side-operations-timeout'], (name) => /^(retryability|global)-/.test(name));
