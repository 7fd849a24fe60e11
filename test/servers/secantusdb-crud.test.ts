import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';
import { SECANTUSDB } from './secantusdb';

describeUnified(['crud', 'gridfs'], {
  platforms: [SECANTUSDB],
  includesTest: ({ operations }) => !operations.some(({ name }) => name === 'clientBulkWrite'),
});
