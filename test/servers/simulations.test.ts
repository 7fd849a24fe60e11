// Whole areas through the simulated load balancer, and the transactions through two simulated mongoses.
import '../unified/quick-recovery';
import { suitsProxies } from '../unified/imitated';
import { LOAD_BALANCER, MONGOSES } from '../unified/platforms';
import { describeUnified } from '../unified/suite';

describeUnified(['crud', 'change-streams', 'retryable-reads', 'retryable-writes', 'run-command', 'sessions'], {
  platforms: [LOAD_BALANCER],
});
describeUnified(['transactions', 'transactions-convenient-api'], {
  platforms: [LOAD_BALANCER, MONGOSES],
  includesFile: suitsProxies,
});
