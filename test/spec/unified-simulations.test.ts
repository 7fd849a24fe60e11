// The files that are about routers, through proxies in front of a real mongod. `test:servers simulations` runs more.
import { isImitated } from '../unified/imitated';
import { LOAD_BALANCER, MONGOSES } from '../unified/platforms';
import { describeUnified } from '../unified/suite';

describeUnified(['load-balancers'], { platforms: [LOAD_BALANCER] });

describeUnified(
  [
    'transactions',
    'unified-test-format',
    'server-discovery-and-monitoring',
    'server-selection',
    'command-logging-and-monitoring',
  ],
  {
    platforms: [LOAD_BALANCER, MONGOSES],
    includesFile: isImitated,
  },
);
