import { InvalidArgumentException } from '../errors/exceptions';
import type { ConnectionString } from './connection-string';
import type { GivenOptions, OptionName, ResolvedOptions } from './option-table';

/** Options that may not be given together, whatever their values, since it would be unclear what gets verified. */
const EXCLUSIVE: readonly (readonly OptionName[])[] = [
  ['tlsInsecure', 'tlsAllowInvalidHostnames'],
  ['tlsInsecure', 'tlsAllowInvalidCertificates', 'tlsDisableOCSPEndpointCheck', 'tlsDisableCertificateRevocationCheck'],
];

/** Options that mean nothing without another. */
const NEEDS: readonly (readonly [OptionName, OptionName])[] = [
  ['proxyPort', 'proxyHost'],
  ['proxyUsername', 'proxyHost'],
  ['proxyPassword', 'proxyHost'],
  ['proxyUsername', 'proxyPassword'],
  ['proxyPassword', 'proxyUsername'],
];

/** Throws when options that are each valid contradict one another or the hosts. */
export function checkConflicts(uri: ConnectionString, given: GivenOptions, options: ResolvedOptions): void {
  for (const group of EXCLUSIVE) {
    const present = group.filter((name) => name in given);
    refuse(present.length > 1, `${present.join(' and ')} cannot be given together`);
  }
  for (const [name, needed] of NEEDS) refuse(name in given && !(needed in given), `${name} needs ${needed}`);

  const { directConnection, loadBalanced, replicaSet, srvMaxHosts, minPoolSize, maxPoolSize } = options;
  const isSrv = uri.srvHost !== undefined;
  for (const name of ['srvMaxHosts', 'srvServiceName']) refuse(!isSrv && name in given, `${name} needs mongodb+srv://`);
  refuse(directConnection && isSrv, 'directConnection=true cannot be used with mongodb+srv://');
  refuse(directConnection && uri.hosts.length > 1, 'directConnection=true takes exactly one host');
  refuse(loadBalanced && uri.hosts.length > 1, 'loadBalanced=true takes exactly one host');
  refuse(loadBalanced && directConnection, 'loadBalanced=true cannot be used with directConnection=true');
  refuse(loadBalanced && replicaSet !== undefined, 'loadBalanced=true cannot be used with replicaSet');
  refuse(srvMaxHosts > 0 && replicaSet !== undefined, 'srvMaxHosts cannot be used with replicaSet');
  refuse(srvMaxHosts > 0 && loadBalanced, 'srvMaxHosts cannot be used with loadBalanced=true');
  refuse(maxPoolSize > 0 && minPoolSize > maxPoolSize, 'minPoolSize cannot be more than maxPoolSize');
}

function refuse(isWrong: boolean, problem: string): void {
  if (isWrong) throw new InvalidArgumentException(`Conflicting options: ${problem}.`);
}
