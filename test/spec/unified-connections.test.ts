import { describeUnified } from '../unified/suite';

describeUnified([
  'server-discovery-and-monitoring',
  'server-selection',
  'connection-monitoring-and-pooling',
  'mongodb-handshake',
  'auth',
  'load-balancers',
  'command-logging-and-monitoring',
  'open-telemetry',
]);
