import '../unified/quick-recovery';
import { describeUnified } from '../unified/suite';

describeUnified([
  'crud',
  'run-command',
  'read-write-concern',
  'collection-management',
  'index-management',
  'gridfs',
  'versioned-api',
  'change-streams',
  'unified-test-format',
]);
