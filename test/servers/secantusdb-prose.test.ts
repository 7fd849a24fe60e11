import { use } from '../support/deployments';
import { describeProseTests } from './client-bulk-write-prose';
import { startSecantusDB } from './secantusdb';

describeProseTests(use(startSecantusDB));
