// A proxy does not do all that a mongos does. Of the files about routers, it gets only those that it is known to imitate.
import type { SpecFile } from '../support/specs';

const IMITATED = [
  'unified/mongos-recovery-token.json',
  'unified/mongos-unpin.json',
  'valid-pass/poc-transactions-mongos-pin-auto.json',
  'unified/logging-loadbalanced.json',
  'unified/logging-sharded.json',
  'unified/sharded-emit-topology-changed-before-close.json',
  'logging/load-balanced.json',
  'logging/sharded.json',
  'logging/service-id.json',
];

export const isImitated = ({ name }: SpecFile): boolean => IMITATED.includes(name);

export const suitsProxies = (file: SpecFile): boolean => isImitated(file) || !/mongos|sharded/.test(file.name);
